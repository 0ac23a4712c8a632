"""Commands, progress, tables, plots. No logic."""
