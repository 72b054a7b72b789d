"""What every study shares: the grid, demand, limits and errors."""
