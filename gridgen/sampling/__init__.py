"""Points, as a pure function of (specification, index range)."""
