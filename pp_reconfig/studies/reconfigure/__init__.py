"""`reconfigure`."""
