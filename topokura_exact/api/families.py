"""Checks of formulas and tables, on families of models."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from topokura_exact.api.arguments import run_options
from topokura_exact.api.model import Model
from topokura_exact.errors import InputError
from topokura_exact.exact.vector import DEFAULT_DIGITS
from topokura_exact.io.families import builder_for, family_of
from topokura_exact.model.sector import SectorName
from topokura_exact.runtime.control import controlled
from topokura_exact.states.blocks import Which
from topokura_exact.studies.families.cases import FormulaCheck
from topokura_exact.studies.families.check import compare
from topokura_exact.studies.families.quantities import Asked, Question, asked_for
from topokura_exact.studies.families.table import Table
from topokura_exact.studies.families.tabulating import DEFAULT_WINDINGS, Layout
from topokura_exact.studies.tables import tabulate


def check_formula(
    family: Any,
    formula: Any,
    values: Any = None,
    quantity: Asked | None = None,
    *,
    winding: Any = None,
    digits: int = DEFAULT_DIGITS,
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
    coupling_column: str | None = None,
    parallel_edges: str | None = None,
    symmetrize: bool = False,
    slack: bool = False,
    time_limit: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> FormulaCheck:
    """Compare a formula exactly with a quantity of a family's members, up to the first counterexample.

    `family` is text such as "ring:s", anything else that `census` takes, or a function that returns a model or its
    source. `formula`, `dim` and `winding` are text, SymPy expressions or functions. `values` is the one parameter's
    range, or maps names to ranges; "3:" has no end, and needs a theorem. The model's keywords apply to each member.

    `quantity` is "normal", "stable" or "all" for a count; "kernel", "betti" or "cells"; "critical"; "gap" or "energy"
    of the normal state with this `winding`; or a function of the model. With a `winding`, or if its argument is named
    `state`, the function gets that state. The default is the number of normal states, or of stable ones if a member
    has no gradient. Numbers that agree to `digits` digits but are not proved equal leave their case undecided.

    >>> tk.check_formula("ring:s", "1 + 2*floor((s-1)/4)", "3:").agrees
    True
    >>> tk.check_formula("cycle:n", "2 - 2*cos(2*pi/n)", "3:8", "gap").agrees
    True
    """
    arguments = dict(locals())
    members = family_of(family, values, formula, dim, builder_for(arguments, kind=Model))
    with controlled(**run_options(arguments)) as control:
        return compare(members, formula, Question(quantity, sector, winding, digits), control)


def table(
    family: Any,
    max: int | None = None,
    *,
    values: Any = None,
    which: Which | None = None,
    quantity: Asked | None = None,
    winding: Any = None,
    digits: int = DEFAULT_DIGITS,
    guess: bool = False,
    columns: Sequence[str] = (),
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
    coupling_column: str | None = None,
    parallel_edges: str | None = None,
    symmetrize: bool = False,
    slack: bool = False,
    windings: int = DEFAULT_WINDINGS,
    time_limit: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Table:
    """The counts and winding vectors, or another quantity, of the paper's "rings", "platonic" or "simplices", or of
    your own family.

    `max` is the largest ring, the number of solids, or the largest simplex dimension. Your own `family` and the other
    keywords are as for `check_formula`. Each sector keeps its first `windings` winding vectors. `columns` chooses what
    is shown. `guess` adds a conjecture for all sizes. A time limit leaves rows that are marked not complete.

    >>> [row.count for row in tk.table("prism:s", values="3:5")]
    [9, 9, 15]
    >>> [row.value for row in tk.table(["cycle:4", "petersen"], quantity="gap")]
    [2, 2]
    """
    arguments = dict(locals())
    if not isinstance(columns, list | tuple):
        raise InputError(f"columns must be a list of names, not {columns!r:.40}")
    members = family_of(family, values, formula, dim, builder_for(arguments, kind=Model))
    question = Question(asked_for(which, quantity), sector, winding, digits)
    with controlled(**run_options(arguments)) as control:
        return tabulate(members, max, question, Layout(formula, windings, guess, tuple(columns)), control)
