"""What `method=` names in `reconfigure`."""
