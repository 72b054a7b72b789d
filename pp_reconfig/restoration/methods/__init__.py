"""What `method=` names in `restore`."""
