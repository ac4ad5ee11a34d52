"""Lemmas that account for degenerate states and their surroundings. See docs/theory/degenerate.md."""
