"""The backward-forward sweep, for radial and weakly meshed states."""
