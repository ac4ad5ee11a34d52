"""The Jacobian at a state, and its spectrum with proved multiplicities. docs/theory/points.md has the proofs."""
