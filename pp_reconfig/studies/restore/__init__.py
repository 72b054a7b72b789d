"""`restore` and `restore_each`."""
