"""Grids and files, in and out."""
