"""Cell complexes, their catalogue, homology and Hodge decomposition, all in exact arithmetic.

docs/topology.md describes them. docs/theory/normal.md says, under "Blocks", how the proofs use their cycles.
"""
