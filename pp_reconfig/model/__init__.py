"""What every study shares: arrays, loops, demand, limits, budgets and errors."""
