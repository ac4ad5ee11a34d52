"""Results: states, their lists, and what can be computed from them. The solvers that find them are in `solvers/`."""
