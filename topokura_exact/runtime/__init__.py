"""Time limits, progress, executors and checkpoints. Knows nothing of the mathematics."""
