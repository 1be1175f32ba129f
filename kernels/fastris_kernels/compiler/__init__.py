"""The kernel decorator, its cache, and every use of Numba's private names."""
