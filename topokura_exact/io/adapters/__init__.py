"""Conversions from and to other libraries, and lifts of graphs."""
