"""Every state of a block with at most one cycle, where each partition leaves one equation in one unknown.

The ways in are `bridge.py` and `solver.py`. docs/theory/one-cycle.md has the proofs, and defines the domain,
groups, partitions and levels.
"""
