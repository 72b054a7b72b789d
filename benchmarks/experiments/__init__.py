"""The experiments behind `papers.py`, a module for each method."""
