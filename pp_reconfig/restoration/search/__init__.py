"""The kernels that the methods of restoration share."""
