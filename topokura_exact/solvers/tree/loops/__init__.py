"""The loops that Numba compiles, and their cache. A change to any file in this folder compiles them again."""
