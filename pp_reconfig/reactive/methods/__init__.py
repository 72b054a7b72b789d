"""What `method=` names in `dispatch_reactive`."""
