"""The normal states of a block whose cycles form a chain, counted by windows of windings and a transfer matrix.

The ways in are `solver.py` for one block, and `every_length.py` for the rows of one polygon.
docs/theory/chains.md has the proofs.
"""
