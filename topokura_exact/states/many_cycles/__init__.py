"""Every state of a block with two or more cycles, by branch and bound on its torus."""
