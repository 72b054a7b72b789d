"""Reconfiguration as a mixed-integer second-order cone program."""
