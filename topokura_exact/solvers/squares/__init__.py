"""Sums of squares which show that only synchrony has no unstable direction. See docs/theory/squares.md."""
