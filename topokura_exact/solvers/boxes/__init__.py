"""All states of a block, by branch and bound on boxes of its torus. See docs/theory/search.md."""
