"""`dispatch_reactive`."""
