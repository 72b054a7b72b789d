"""What counts on the inner workings of numba. It is imported only where `tricks.are_on()`."""
