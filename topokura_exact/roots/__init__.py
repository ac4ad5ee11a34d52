"""Zeros of the locking equations at one point: Newton's method, inclusion tests, folds and closed forms.

Every solver and the sweeps use these. docs/theory/points.md has the proofs and the notation.
"""
