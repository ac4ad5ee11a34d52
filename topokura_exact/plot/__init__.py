"""Figures. They need the extra `plot`."""

from topokura_exact.plot.files import save_figure
from topokura_exact.plot.time_series import basin_shares, order_parameters, trajectory

__all__ = ["basin_shares", "order_parameters", "save_figure", "trajectory"]
