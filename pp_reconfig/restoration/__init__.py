"""The restoration problem, and one file for each method that solves it."""
