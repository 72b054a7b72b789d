"""The reactive dispatch problem."""
