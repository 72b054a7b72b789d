"""`switch_to`."""
