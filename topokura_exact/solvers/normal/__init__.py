"""The normal states of a block: at most one for each winding vector.

The ways in are `twisted.py` and `monotone.py` for one cycle, and `solver.py` for several.
docs/theory/normal.md has the proofs.
"""
