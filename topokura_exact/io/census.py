"""A census of the complexes in a file, a folder or an iterable."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from topokura_exact.errors import InputError, expect_path
from topokura_exact.io.many import many_networks
from topokura_exact.io.readers.network import Network
from topokura_exact.model.sector import SectorName
from topokura_exact.model.system import System, resolve_dim
from topokura_exact.runtime.control import controlled
from topokura_exact.runtime.files import try_writing
from topokura_exact.states.blocks import Which
from topokura_exact.states.results import States
from topokura_exact.studies.census.results import Census
from topokura_exact.studies.census.run import DEFAULT_SECONDS_EACH, Question, take_census


def census(
    complexes: str | os.PathLike[str] | Iterable[Any],
    which: Which = "normal",
    *,
    dim: int | None = None,
    sector: SectorName | None = None,
    omega: Any = None,
    coupling: Any = None,
    coupling_lower: Any = None,
    coupling_upper: Any = None,
    lag_lower: Any = None,
    lag_upper: Any = None,
    coupling_column: str | None = None,
    parallel_edges: str | None = None,
    symmetrize: bool = False,
    slack: bool = False,
    certificates: str | os.PathLike[str] | None = None,
    time_limit_each: float = DEFAULT_SECONDS_EACH,
    time_limit: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Census:
    """Count the states of many complexes: a file of them, a folder, or an iterable of anything that `Model` takes.

    The model's keywords apply to each. `certificates` is a folder that gets one for each complex.

    >>> tk.census(["cycle:4", "cycle:5", "petersen"]).by_count
    {1: 2, 3: 1}
    """
    values = {"omega": omega, "coupling": coupling, "coupling_lower": coupling_lower}
    values |= {"coupling_upper": coupling_upper, "lag_lower": lag_lower, "lag_upper": lag_upper}
    model_of = partial(_model, dim, {name: value for name, value in values.items() if value is not None})
    question = census_question(model_of, which, sector, time_limit_each, certificates)
    with controlled(
        time_limit=time_limit,
        jobs=jobs,
        executor=executor,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    ) as control:
        items = many_networks(
            complexes,
            coupling_column=coupling_column,
            parallel_edges=parallel_edges,
            symmetrize=symmetrize,
            slack=slack,
        )
        return take_census(items, question, control)


def census_question(
    model_of: Callable[[Network], System],
    which: Which,
    sector: SectorName | None,
    seconds_each: float,
    certificates: str | os.PathLike[str] | None,
) -> Question:
    """Gather what a census asks, and make the folder of certificates. InputError says if that is unusable."""
    folder = None
    if certificates is not None:
        expect_path(certificates)
        folder = Path(certificates).absolute()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {certificates}: {error.strerror}") from None
        try_writing(folder / "000001.json.gz")
    return Question(model_of, which, sector, seconds_each, folder, _save_certificate)


def _model(dim: int | None, given: dict[str, Any], network: Network) -> System:
    n = resolve_dim(network.complex, dim)
    return System(network.complex, n, **(network.values(n, given) | given))


def _save_certificate(states: States, path: Path) -> None:
    from topokura_exact.certificate.writer import write_certificate

    write_certificate(states, path)
