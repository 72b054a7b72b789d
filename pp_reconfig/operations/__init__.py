"""Switchgear, and the order in which a change of state is carried out."""
