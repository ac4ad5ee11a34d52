"""Figures. They need the extra `plot`."""
