"""The Jacobian at a state, and its eigenvalues."""
