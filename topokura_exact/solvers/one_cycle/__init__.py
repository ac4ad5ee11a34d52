"""Every state of a block with at most one cycle, where each partition leaves one equation in one unknown."""
