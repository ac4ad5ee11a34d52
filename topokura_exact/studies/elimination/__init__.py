"""Thresholds in symbols: polynomials on which they lie, by exact elimination."""
