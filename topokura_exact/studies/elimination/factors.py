"""The factors of all blocks of a model, within the limits of size and time."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, wait
from contextlib import ExitStack
from itertools import product
from typing import Any, NamedTuple

import sympy

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.model.system import System
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import OutOfTime, interruptible
from topokura_exact.runtime.executors import local_processes
from topokura_exact.runtime.pool import Pool
from topokura_exact.studies.elimination.projection import OutOfReach, require_room
from topokura_exact.studies.elimination.surfaces import Kind, MergedBlock, Question, Terms, surfaces
from topokura_exact.studies.elimination.translation import Translation

MAX_CELLS = 40
MAX_DISTINCT_CELLS = 7
MAX_PARAMETERS = 8
MAX_RING_STATES = 120
_QUICK_CELLS, _QUICK_TERMS, _QUICK_DEGREE = 3, 9, 2
_POLL_SECONDS = 0.05
_NAMED_CELLS = 4
_TEST_BITS = 1024


class Factor(NamedTuple):
    """A SymPy `polynomial`, what its zeros stand for, and by sector the `cells` of the blocks that have it.

    On a "fold" some complex state is degenerate, at a "right angle" one has a cosine 0, and at an "escape" one runs to
    infinity. At a "zero coupling" a coupling vanishes or a value has a pole.
    """

    polynomial: Any
    kind: Kind
    cells: Mapping[str, tuple[str, ...]]


def model_factors(
    system: System, question: Question, variable: Any, control: Control, sector: str | None
) -> tuple[Factor, ...] | None:
    """The factors in the model's symbols and in the `variable` that multiplies the couplings, which may be 1.

    None says that the run has expired. LimitError names a block that is past the limits.
    """
    system.require_gradient("thresholds in symbols are derived")
    places: dict[Block, list[tuple[str, str]]] = {}
    found: dict[Any, tuple[Kind, list[tuple[str, str]]]] = {}
    try:
        with ExitStack() as stack, interruptible(control):
            for part in system.sectors(sector):
                names = system.cell_names(part)
                for cells, _, block in part.blocks:
                    places.setdefault(block, []).extend((part.name, names[cell]) for cell in cells)
            worker = _Worker(stack, control)
            try:
                translations = {}
                for block in places:  # Every block is measured before the work begins.
                    translations[block] = _translated(block, question)
                for block, translation in translations.items():
                    for polynomial, kind in _real_factors(translation, question, variable, worker).items():
                        found.setdefault(polynomial, (kind, []))[1].extend(places[block])
            except OutOfReach as error:
                raise LimitError(_refusal(places[block], error)) from None
    except OutOfTime:
        return None
    return tuple(Factor(polynomial, kind, _by_sector(cells)) for polynomial, (kind, cells) in found.items())


def _by_sector(cells: list[tuple[str, str]]) -> dict[str, tuple[str, ...]]:
    return {sector: tuple(name for own, name in cells if own == sector) for sector in dict(cells)}


def _refusal(cells: list[tuple[str, str]], error: OutOfReach) -> str:
    names = ", ".join(name for _, name in cells[:_NAMED_CELLS]) + ", …" * (len(cells) > _NAMED_CELLS)
    return (
        f"elimination does not reach the block of the {cells[0][0]} cells {names}: {error}; "
        "put numbers in for some or all of the symbols"
    )


def _matters(translation: Translation, question: Question) -> bool:
    if question == "critical":
        return translation.is_driven
    return any(value.free_symbols for value in translation.parameters)


def _translated(block: Block, question: Question) -> Translation | None:
    """The block in its parameters, or None if nothing in it changes. One past the limits raises `OutOfReach`."""
    values = {*block.couplings, *block.flow, *block.offset}
    if question != "critical" and not any(getattr(value, "free_symbols", None) for value in values):
        return None
    if question == "critical" and not any(block.flow):
        return None
    translation = Translation(block)
    if _matters(translation, question):
        groups = translation.groups
        require_room(block.size, MAX_CELLS, "cells")
        require_room(groups.size, MAX_DISTINCT_CELLS, "cells after equal ones in series are merged")
        require_room(len(translation.parameters), MAX_PARAMETERS, "symbols and irrational numbers")
        if block.cycle_count == 1:
            require_room(_complex_states(groups.cycles.T.tolist()[0]), MAX_RING_STATES, "complex states")
    return translation


def _complex_states(cycle: list[int]) -> int:
    """Their number on one cycle, for general values: half of Σ|±c₁ ± c₂ ± …| over all signs."""
    return sum(abs(sum(signed)) for signed in product(*((entry, -entry) for entry in cycle))) // 2


def _real_factors(
    translation: Translation | None, question: Question, variable: Any, worker: _Worker
) -> dict[Any, Kind]:
    if translation is None:
        return {}
    found: list[tuple[Kind, Terms]] = []
    if question != "critical":
        found += [("zero coupling", terms) for terms in translation.singular_factors()]
    if _matters(translation, question):
        found += worker.surfaces(translation.merged(), question)
    real: dict[Any, Kind] = {}
    for kind, terms in found:
        for polynomial in translation.real_factors(terms, variable):
            is_plain = polynomial.free_symbols and not translation.has_relations
            if not is_plain and _may_vanish_everywhere(polynomial):
                if question == "critical" or translation.varies(terms):
                    raise OutOfReach("it seems to have a degenerate state or a right angle at all values")
                # A constant 0 may be left out only if the folds are among the other factors.
                if question == "normal":
                    return _real_factors(translation, "stable", variable, worker)
            if polynomial.has(variable) if question == "critical" else polynomial.free_symbols:
                real.setdefault(polynomial, kind)
    return real


def _may_vanish_everywhere(polynomial: Any) -> bool:
    """Parameters such as sqrt(2) obey relations. For a number, False proves that it is not 0."""
    symbols = sorted(polynomial.free_symbols, key=str)
    value = polynomial.xreplace(
        {symbol: sympy.Rational(1009, 1697 + 311 * i) for i, symbol in enumerate(symbols)}
    )
    with precision(_TEST_BITS):
        try:
            enclosure = ball(value)
        except InputError:
            raise OutOfReach("a value has a function that cannot be evaluated") from None
    return bool(enclosure.contains(0)) and (bool(enclosure.is_finite()) or not symbols)


class _Worker:
    """A call into FLINT cannot be interrupted, so all but the smallest blocks go to a process that can be ended."""

    def __init__(self, stack: ExitStack, control: Control) -> None:
        self._stack, self._control = stack, control
        self._pool: Pool | None = None

    def surfaces(self, block: MergedBlock, question: Question) -> list[tuple[Kind, Terms]]:
        if _is_quick(block):
            return surfaces(block, question)
        self._control.progress.report("eliminating the angles")
        self._pool = self._pool or self._stack.enter_context(local_processes(1))
        if (future := self._pool.submit(surfaces, block, question)) is None:
            return surfaces(block, question)
        while not wait([future], _POLL_SECONDS).done:
            if self._control.expired:
                raise OutOfTime
        try:
            found: list[tuple[Kind, Terms]] = future.result()
        except (BrokenExecutor, MemoryError):
            raise OutOfReach("its process has died, perhaps for lack of memory") from None
        return found


def _is_quick(block: MergedBlock) -> bool:
    monomials = [
        m for terms in (*block.couplings, *(drive for drive, _ in block.laws.values())) for m in terms
    ]
    return not block.cycles or (
        sum(abs(entry) for cycle in block.cycles for entry in cycle) <= _QUICK_CELLS
        and len(monomials) <= _QUICK_TERMS
        and max(map(sum, monomials)) <= _QUICK_DEGREE
        and block.parameters <= 4
    )
