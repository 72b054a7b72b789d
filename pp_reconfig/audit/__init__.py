"""The audit: a finished switching order, carried out on the bare graph and held to the rules of a plan."""
