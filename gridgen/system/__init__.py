"""The exact description of a differential equation: expressions, file formats, checks, grading."""
