"""Demand files: their columns, their titles and their times."""
