"""Readers, writers and conversions from and to other libraries."""
