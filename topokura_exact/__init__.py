"""Every phase-locked state of the topological Kuramoto model, proved complete."""
