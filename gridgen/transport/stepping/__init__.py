"""The paper's integrator: explicit steppers that move one variable at a time."""
