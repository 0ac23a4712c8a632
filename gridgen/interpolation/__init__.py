"""Reading a grid, and values between its points."""
