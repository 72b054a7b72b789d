"""Power flows on the internal model."""
