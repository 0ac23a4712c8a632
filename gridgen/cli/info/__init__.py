"""``gridgen info``: what a store or a file holds."""
