"""Pictures, drawn from plain arrays and frames."""
