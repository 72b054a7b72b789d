"""Files: grids, tables, times and encodings."""
