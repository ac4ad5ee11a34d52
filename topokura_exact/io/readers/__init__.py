"""Readers of complexes and values from files."""
