"""Newton-Raphson, for meshed grids."""
