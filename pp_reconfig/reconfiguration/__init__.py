"""The reconfiguration problem and its objective."""
