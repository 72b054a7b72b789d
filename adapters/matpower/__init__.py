"""MATPOWER files and PYPOWER case dicts."""
