"""Following one block along one parameter, by `follow.follow_block`. docs/theory/sweeps.md has the proofs."""
