"""Grid files of pandapower and MATPOWER."""
