"""The stable states, or all states, of a block with at most one cycle."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.tasks import Outcome, Task, explore
from topokura_exact.solvers.one_cycle.bridge import bridge_states
from topokura_exact.solvers.one_cycle.candidates import marginal_continuum_candidates, stable_candidates
from topokura_exact.solvers.one_cycle.continua import continuum
from topokura_exact.solvers.one_cycle.cycle import Cycle, arcsines
from topokura_exact.solvers.one_cycle.listing import SortedStates
from topokura_exact.solvers.one_cycle.runs import Run, split_roots
from topokura_exact.states.blocks import (
    BlockResult,
    BlockState,
    Continuum,
    Request,
    Undecided,
    counts_by_index,
)

MAX_SPLITS = 2**20
_MOST_COUNTED_SPLITS = 2**62
# Past the limit and without a time limit, the search ends after so many splits times groups.
_SAMPLE_WORK = 2**16
_MOST_CELLS_FOR_A_SHOWN_COUNT = 64
_MOST_REGIONS = 16


class _Search(NamedTuple):
    """The `likely` splits, and then the others from 0 on. A task is a range of positions in that order."""

    block: Block
    request: Request
    likely: tuple[int, ...]
    length: int
    deadline: float


def one_cycle_states(block: Block, request: Request, control: Control) -> BlockResult:
    """The states of every partition that can hold one of the kind asked for, the likely partitions first."""
    if block.cycle_count == 0:
        return bridge_states(block, request)
    try:
        cycle = _cycle(block)
        if cycle.is_empty:
            return _no_states(request)
        likely = stable_candidates(cycle)
    except UndecidedError as error:
        return _no_states(request, Undecided(str(error)))
    others = 0
    undecided: list[Undecided] = []
    if request.which == "all":
        halves = cycle.number({k: len(kind.cells) // 2 for k, kind in enumerate(cycle.kinds)})
        likely += [halves] * (halves not in likely)
        others, undecided = _within_limits(cycle, request, control)
    else:
        likely += marginal_continuum_candidates(cycle)
    search = _Search(block, request, tuple(likely), len(likely) + others, time.time() + control.seconds_left)
    # A checkpoint's stable search under the number 0 holds no marginal states. It is short, and is made again.
    scope = others if request.which == "all" else "stable"
    key = f"one cycle {fingerprint(block.describe())} {scope}" if control.checkpoint else ""
    roots = [Task(1.0, [0, search.length])]
    outcome = explore(_step, search, roots, control, key=key, label="searching the partitions")
    if left := sum(stop - start for _, (start, stop) in outcome.remaining):
        undecided = undecided or [Undecided(f"{control.stop_reason}; classes of partitions left: {left}")]
    return _result(cycle, request, outcome.findings, undecided)


def partition_block_states(
    block: Block, second: frozenset[int], request: Request, control: Control
) -> BlockResult:
    """The states of a block with one cycle whose cosines are not positive on exactly the given cells."""
    try:
        cycle = Cycle(block, second)
    except UndecidedError as error:
        return _no_states(request, Undecided(str(error)))
    if cycle.is_empty:
        return _no_states(request)
    split = {k: len(kind.cells) for k, kind in enumerate(cycle.kinds) if kind.cells[0] in second}
    findings: dict[str, Any] = {}
    try:
        _record(findings, cycle, cycle.number(split), request, time.time() + control.seconds_left, alone=True)
    except TimeoutError:
        return _no_states(request, Undecided(control.stop_reason))
    return _result(cycle, request, findings, [], alone=True)


@lru_cache(maxsize=2)
def _cycle(block: Block) -> Cycle:
    """A worker keeps the cycle's tables from one task to the next."""
    return Cycle(block)


def _no_states(request: Request, *undecided: Undecided) -> BlockResult:
    return BlockResult(0, (), [] if request.keep_states else None, undecided)


def _within_limits(cycle: Cycle, request: Request, control: Control) -> tuple[int, list[Undecided]]:
    """How many splits to search, and what that leaves out."""
    timed = math.isfinite(control.seconds_left)
    limit = _MOST_COUNTED_SPLITS if timed and not request.keep_states else MAX_SPLITS
    if cycle.split_count <= limit:
        return cycle.split_count, []
    reason = (
        f"this cycle has about 2^{round(math.log2(cycle.split_count))} classes of partitions, past the limit "
        f"of 2^{limit.bit_length() - 1}, so only some were searched, those with stable states first"
    )
    if not timed:
        return _SAMPLE_WORK // len(cycle.groups), [Undecided(f"{reason}; a time limit makes it search on")]
    return limit, [Undecided(reason)]


def _step(search: _Search, task: Task, seconds: float) -> Outcome:
    cycle, pause = _cycle(search.block), time.monotonic() + seconds
    position, stop = task.data
    findings: dict[str, Any] = {}
    while position < stop:
        number = position - len(search.likely)
        if number not in search.likely:
            number = search.likely[position] if number < 0 else number
            try:
                _record(findings, cycle, number, search.request, search.deadline)
            except TimeoutError:
                break
        position += 1
        if time.monotonic() > pause:
            break
    middle = (position + stop + 1) // 2
    ranges = [(middle, stop), (position, middle)]
    return Outcome(findings, [Task((b - a) / search.length, [a, b]) for a, b in ranges if a < b])


def _record(
    findings: dict[str, Any],
    cycle: Cycle,
    number: int,
    request: Request,
    deadline: float,
    *,
    alone: bool = False,
) -> None:
    """Add the roots of one split to the findings."""
    found = split_roots(cycle, number, deadline, signed=request.keep_states, alone=alone)
    runs = [run for run in found.runs if request.which == "all" or run.stable]
    multiplicity = cycle.multiplicity(cycle.split(number)) if runs else 0
    for run in runs:
        names = ["degenerate" if run.degenerate else f"index {run.unstable_modes}"]
        for name in names + ["count"] * (len(cycle.entries) <= _MOST_CELLS_FOR_A_SHOWN_COUNT):
            findings[name] = findings.get(name, 0) + multiplicity * (run.last - run.first + 1)
    if request.keep_states:
        findings.setdefault("runs", []).extend(runs)
    if request.which == "stable":
        findings.setdefault("marginal", []).extend(r for r in (*found.runs, *found.junctions) if r.marginal)
    if found.is_continuum and (request.which == "all" or sum(cycle.split(number).values()) == 1):
        findings.setdefault("continua", []).append(number)
    for start, stop, reason in found.gaps:
        ends = [*start.as_integer_ratio(), *stop.as_integer_ratio()]
        findings.setdefault("gaps", []).append([number, *ends, reason])


def _result(
    cycle: Cycle,
    request: Request,
    findings: dict[str, Any],
    undecided: list[Undecided],
    *,
    alone: bool = False,
) -> BlockResult:
    counts = {int(name.split()[1]): count for name, count in findings.items() if name.startswith("index ")}
    runs = sorted(run if isinstance(run, Run) else Run(*run) for run in findings.get("runs", ()))
    # Of a circle through more than two cells, only the half with one negative cosine has no unstable direction.
    as_arc = alone or (request.which == "stable" and len(cycle.entries) > 2)
    families = (continuum(cycle, cycle.split(n), alone=as_arc) for n in sorted(findings.get("continua", ())))
    continua = tuple(family for family in families if family is not None)
    marginal: tuple[BlockState | Continuum, ...] = ()
    if request.which == "stable":
        # Such a continuum holds both ends of the domain, and its cycle has no fold.
        marginal, continua = continua or _states_of(cycle, findings.get("marginal", ())), ()
    gaps = sorted(findings.get("gaps", ()))
    undecided = [*(_region(cycle, *gap) for gap in gaps[:_MOST_REGIONS]), *undecided]
    if len(gaps) > _MOST_REGIONS:
        undecided.append(Undecided(f"{len(gaps) - _MOST_REGIONS} more regions of other partitions"))
    return BlockResult(
        count=sum(counts.values()) + findings.get("degenerate", 0),
        by_index=counts_by_index(counts),
        states=SortedStates(cycle, runs) if request.keep_states else None,
        undecided=tuple(undecided),
        continua=continua,
        marginal=marginal,
    )


def _states_of(cycle: Cycle, stored: Iterable[Sequence[Any]]) -> tuple[BlockState, ...]:
    """The states of marginal runs. Each has one level and one partition."""
    runs = sorted(Run(*run) for run in stored)
    states = SortedStates(cycle, runs)
    return tuple(states[position] for position in range(len(runs)))


def _region(cycle: Cycle, number: int, a: int, b: int, c: int, d: int, reason: str) -> Undecided:
    """The angles for a/b ≤ t ≤ c/d, in one partition of a split."""
    split, region = cycle.split(number), {}
    bits = 64 + max(b, d).bit_length()
    with precision(bits):
        start, stop = (arcsines(cycle.gaps(ball(t), bits)) for t in (Fraction(a, b), Fraction(c, d)))
        for k, (group, _, cells) in enumerate(cycle.kinds):
            for place, cell in enumerate(cells):
                angle = start[group].union(stop[group]) * (1 if cycle.entries[cell] > 0 else -1)
                if place < split.get(k, 0):
                    angle = (-1 if angle < 0 else 1) * angle.pi() - angle
                low, high = float(angle.lower()), float(angle.upper())
                region[cell] = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
    if cycle.multiplicity(split) > 1:
        reason += "; likewise where cells with equal data are permuted"
    return Undecided(reason, region=tuple(region[cell] for cell in sorted(region)))
