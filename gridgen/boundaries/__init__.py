"""The boundary grid, the choice of a start point, and the Evaluator."""
