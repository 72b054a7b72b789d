"""How work is run: budgets, interrupts, compilation, random streams and workers."""
