"""Integers, balls and algebraic numbers. Knows nothing of oscillators."""
