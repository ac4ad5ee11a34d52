"""Cell complexes, their catalogue, homology and Hodge decomposition."""
