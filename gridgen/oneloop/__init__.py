"""From propagators to a system and its boundary values."""
