"""`assess_reliability`, and what `reconfigure` takes from it."""
