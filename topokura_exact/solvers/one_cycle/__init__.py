"""Every state of a block with at most one cycle, where each partition leaves one equation in one unknown.

`solver.py` is the way in. docs/theory/one-cycle.md has the proofs, and defines the domain, groups, partitions
and levels.
"""
