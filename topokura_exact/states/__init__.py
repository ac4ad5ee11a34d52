"""The solvers and their results."""
