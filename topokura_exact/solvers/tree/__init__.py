"""Branch and cut over the ranges of a block's angles and windings. See docs/theory/search.md."""
