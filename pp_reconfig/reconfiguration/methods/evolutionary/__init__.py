"""The evolutionary algorithm and its crossovers."""
