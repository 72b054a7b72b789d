"""Failure effects, on arrays: who loses supply through each fault, and for how long."""
