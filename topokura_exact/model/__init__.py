"""The equations of the model: a system, its sectors, their independent blocks, and what is true of any block."""
