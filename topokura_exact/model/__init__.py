"""The equations: frequencies, couplings, the two sectors and their blocks."""
