"""The option `--plot`, which several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from topokura_exact.errors import InputError

PlotOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Also draw the result, as .png, .pdf or .svg. Needs the extra `plot`."),
]


def check_plot(plot: Path | None, *others: Path | None) -> None:
    """Refuse, before the work, a figure that could not be saved or that another file would collide with."""
    if plot is None:
        return
    from topokura_exact.plot.files import check_figure_path

    check_figure_path(plot)
    if any(other is not None and other.resolve() == plot.resolve() for other in others):
        raise InputError(f"--plot and another option name the same file, {plot}")
