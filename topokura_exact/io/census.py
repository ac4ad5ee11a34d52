"""A census of the complexes in a file, a folder or an iterable."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from topokura_exact.errors import InputError, expect_path
from topokura_exact.io.many import many_networks
from topokura_exact.io.problems import has_triads, model_keywords, note_model
from topokura_exact.io.readers.network import Network
from topokura_exact.model.interactions import Interactions
from topokura_exact.model.sector import SectorName
from topokura_exact.model.system import System, resolve_dim
from topokura_exact.runtime.control import controlled
from topokura_exact.runtime.files import try_writing
from topokura_exact.states.blocks import Which
from topokura_exact.states.results import States
from topokura_exact.studies.census.results import Census
from topokura_exact.studies.census.run import DEFAULT_SECONDS_EACH, Question, take_census
from topokura_exact.studies.families.members import for_member

_SAMPLED = 50


def census(
    complexes: str | os.PathLike[str] | Iterable[Any],
    which: Which | None = None,
    *,
    dim: int | None = None,
    sector: SectorName | None = None,
    omega: Any = None,
    coupling: Any = None,
    coupling_lower: Any = None,
    coupling_upper: Any = None,
    lag_lower: Any = None,
    lag_upper: Any = None,
    sakaguchi: Any = None,
    triads: Any = None,
    asymmetric_triads: Any = None,
    directed: bool = False,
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

    The model's keywords apply to each. `certificates` is a folder that gets one for each complex. By default
    the normal states are counted, or the stable ones if one of the first models has no gradient.

    >>> tk.census(["cycle:4", "cycle:5", "petersen"]).by_count
    {1: 2, 3: 1}
    """
    values = {"omega": omega, "coupling": coupling, "coupling_lower": coupling_lower}
    values |= {"coupling_upper": coupling_upper, "lag_lower": lag_lower, "lag_upper": lag_upper}
    values |= {"sakaguchi": sakaguchi, "triads": triads, "asymmetric_triads": asymmetric_triads}
    given = {name: value for name, value in values.items() if value is not None}
    given |= {"directed": directed} if directed else {}
    question = census_question(
        partial(_model, dim, given), given, which, sector, time_limit_each, certificates
    )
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
            directed=directed,
            triads=has_triads(given),
        )
        return take_census(items, question, control)


def census_question(
    model_of: Callable[[Network], System],
    keywords: Collection[str],
    which: Which | None,
    sector: SectorName | None,
    seconds_each: float,
    certificates: str | os.PathLike[str] | None,
) -> Question:
    """Gather what a census asks, and make the folder of certificates. InputError says if that is unusable.

    `keywords` are the names of the model's values that are given.
    """
    folder = None
    if certificates is not None:
        expect_path(certificates)
        folder = Path(certificates).absolute()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {certificates}: {error.strerror}") from None
        try_writing(folder / "000001.json.gz")
    # The first graphs of a generator have few edges, and may be gradient flows in spite of an interaction.
    sampled = 1 if set(keywords).isdisjoint(Interactions._fields) else _SAMPLED
    return Question(model_of, which, sector, seconds_each, folder, _save_certificate, sampled)


def _model(dim: int | None, given: dict[str, Any], network: Network) -> System:
    n = resolve_dim(network.complex, dim)
    given = for_member(network.complex, given)
    keywords = model_keywords(network, n, given)
    note_model(network, n, given)
    return System(network.complex, n, **keywords)


def _save_certificate(states: States, path: Path) -> None:
    from topokura_exact.certificate.writer import write_certificate

    write_certificate(states, path)
