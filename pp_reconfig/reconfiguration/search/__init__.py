"""The moves and kernels that the methods of reconfiguration share."""
