"""The states of a small block by exact algebra, for continua beside which no search ends."""
