"""What the tree and the boxes share: the torus of a block's states in floats, and the regular states proved on it."""
