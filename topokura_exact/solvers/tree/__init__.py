"""The tree search, which divides the ranges of a block's angles and windings until each part is settled.

`solver.py` is the way in for states at fixed values. It calls `search.py`, which visits nodes through `engine.py`;
`bounds.py` hands each node to the compiled loops in `loops/`. docs/theory/search.md has the proofs.
"""
