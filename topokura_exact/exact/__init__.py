"""Exact arithmetic on integer matrices, balls and algebraic numbers. Nothing here knows of oscillators.

Floats and digits only propose. Each module names the page that proves its method, or gives the argument itself.
"""
