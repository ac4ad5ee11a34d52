"""Checks of formulas and tables, on families of models."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from topokura_exact.model.sector import SectorName
from topokura_exact.runtime.control import controlled
from topokura_exact.states.blocks import Which
from topokura_exact.studies.families.check import Family, FormulaCheck, Quantity, compare
from topokura_exact.studies.families.members import with_values
from topokura_exact.studies.families.rows import Table
from topokura_exact.studies.families.table import DEFAULT_WINDINGS, TableQuestion
from topokura_exact.studies.tables import tabulate


def check_formula(
    family: Family,
    formula: Any,
    values: Any,
    quantity: Quantity | None = None,
    *,
    dim: Any = None,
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
    time_limit: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> FormulaCheck:
    """Compare a formula exactly with a quantity of a family's members, up to the first counterexample.

    `family` is text such as "ring:s", or a function that returns a complex or a model. `formula` and `dim`
    are text, SymPy expressions or functions. `values` is the one parameter's range, or maps names to ranges.
    The model's keywords apply to each member. The default quantity is the number of normal states, or of stable
    ones if a member has no gradient.

    >>> tk.check_formula("ring:s", "1 + 2*floor((s-1)/4)", "3:12").agrees
    True
    """
    put = with_values(locals())
    with controlled(
        time_limit=time_limit,
        jobs=jobs,
        executor=executor,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    ) as control:
        return compare(family, formula, values, quantity, dim, sector, control, put)


def table(
    family: str | Callable[..., Any],
    max: int | None = None,
    *,
    values: Any = None,
    which: Which | None = None,
    dim: Any = None,
    sector: SectorName | None = None,
    formula: Any = None,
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
    windings: int = DEFAULT_WINDINGS,
    time_limit: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Table:
    """The counts and winding vectors of a family: the paper's "rings", "platonic" or "simplices", or your own.

    `max` is the largest ring, the number of solids, or the largest simplex dimension. Your own `family`, its
    `values`, `dim` and `formula` are as for `check_formula`, and the other keywords as for `Model`. Each sector
    keeps its first `windings` winding vectors. A time limit leaves rows that are marked not complete. By default the
    normal states are counted, or the stable ones if a member has no gradient.

    >>> [row.count for row in tk.table("prism:s", values="3:5")]
    [9, 9, 15]
    """
    question = TableQuestion(which, sector, dim, formula, with_values(locals()), windings)
    with controlled(
        time_limit=time_limit,
        jobs=jobs,
        executor=executor,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    ) as control:
        return tabulate(family, max, values, question, control)
