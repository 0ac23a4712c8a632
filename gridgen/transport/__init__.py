"""Compiled numerics: a system as arrays, paths, roots, integrators, error estimates. No I/O."""
