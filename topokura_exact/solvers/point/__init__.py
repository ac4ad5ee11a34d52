"""Proofs about one given point: the state near it, or that there is none. See docs/theory/points.md."""
