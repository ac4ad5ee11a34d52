"""The stable states, or all states, of a block with one cycle.

This module chooses the splits, the classes of partitions, that can hold a state of the kind asked for.
`runs.py` solves each, and their findings are added up here. See "Method" in docs/theory/one-cycle.md.
"""

from __future__ import annotations

import math
import time
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import chain, islice, product
from typing import NamedTuple

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.tasks import Outcome, Task, explore
from topokura_exact.solvers.one_cycle.cycle import Cycle, arcsines
from topokura_exact.solvers.one_cycle.isolation import Gap
from topokura_exact.solvers.one_cycle.listing import SortedStates
from topokura_exact.solvers.one_cycle.runs import Run, split_roots
from topokura_exact.solvers.one_cycle.state import continuum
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
_EXCESS_BITS = 64
_TOO_MANY_LOW = "this cycle has too many classes of partitions that could hold so low an index"


class _Search(NamedTuple):
    """What a worker is given. It searches the `likely` splits, and then the others from 0 on.

    A task is a range of positions in that order, which has `length` positions in all.
    """

    block: Block
    request: Request
    likely: tuple[int, ...]
    length: int
    deadline: float


class _Findings(NamedTuple):
    """What is proved about some splits.

    `by_index` and `degenerate` count the isolated states of the kind asked for, and `runs` lists them if they are
    kept. `continua` has the numbers of splits, and `gaps` has each gap with the number of its split.
    """

    by_index: Mapping[int, int]
    degenerate: int
    runs: Sequence[Run]
    marginal: Sequence[Run]
    continua: Sequence[int]
    gaps: Sequence[tuple[int, Gap]]

    @property
    def state_count(self) -> int:
        return sum(self.by_index.values()) + self.degenerate

    def stored(self, *, shown: bool) -> Outcome:
        """The form that adds up across tasks, and that a checkpoint holds. Progress has the count if it is `shown`."""
        entries = {
            **{f"index {index}": count for index, count in self.by_index.items()},
            "degenerate": self.degenerate,
            "count": self.state_count * shown,
            "runs": list(self.runs),
            "marginal": list(self.marginal),
            "continua": list(self.continua),
            "gaps": [
                [number, *start.as_integer_ratio(), *stop.as_integer_ratio(), reason]
                for number, (start, stop, reason) in self.gaps
            ],
        }
        return Outcome({name: value for name, value in entries.items() if value})

    @staticmethod
    def of(outcome: Outcome) -> _Findings:
        """Read the stored form. The lists are sorted, so the order of the tasks does not matter."""
        stored = outcome.findings
        runs, marginal = (
            sorted(run if isinstance(run, Run) else Run(*run) for run in stored.get(name, ()))
            for name in ("runs", "marginal")
        )
        gaps = sorted(stored.get("gaps", ()))
        return _Findings(
            {int(name.split()[1]): count for name, count in stored.items() if name.startswith("index ")},
            stored.get("degenerate", 0),
            runs,
            marginal,
            sorted(stored.get("continua", ())),
            [(number, Gap(Fraction(a, b), Fraction(c, d), reason)) for number, a, b, c, d, reason in gaps],
        )


def one_cycle_states(block: Block, request: Request, control: Control) -> BlockResult:
    """The stable states, or all states, of a block with one cycle.

    The result is complete unless time runs out, there are too many splits, or a root resists the proof;
    `undecided` then says which. The splits that can hold a stable state are searched first. A search for
    stable states also lists every marginal state that it proves.
    """
    try:
        cycle = _cycle(block)
        if cycle.is_empty:
            return _no_states(request)
        likely = _stable_candidates(cycle)
    except UndecidedError as error:
        return _no_states(request, Undecided(str(error)))
    others = 0
    undecided: list[Undecided] = []
    if request.max_index is not None:
        try:
            likely = _low_index_candidates(cycle, request.max_index)
        except UndecidedError as error:
            undecided = [Undecided(str(error))]
    elif request.which == "all":
        halves = cycle.number({k: len(kind.cells) // 2 for k, kind in enumerate(cycle.kinds)})
        likely += [halves] * (halves not in likely)
        others, undecided = _within_limits(cycle, request, control)
    else:
        likely += _marginal_continuum_candidates(cycle)
    search = _Search(block, request, tuple(likely), len(likely) + others, time.time() + control.seconds_left)
    # A stable search stored under the scope 0 lacks the marginal states. It is short, so it is made afresh.
    scope: int | str = others if request.which == "all" else "stable"
    scope = scope if request.max_index is None else f"index {request.max_index}"
    key = f"one cycle {fingerprint(block.describe())} {scope}" if control.checkpoint else ""
    roots = [Task(1.0, [0, search.length])]
    outcome = explore(_step, search, roots, control, key=key, label="searching the partitions")
    if left := sum(stop - start for _, (start, stop) in outcome.remaining):
        undecided = undecided or [Undecided(f"{control.stop_reason}; classes of partitions left: {left}")]
    return _result(cycle, request, _Findings.of(outcome), undecided)


def partition_block_states(
    block: Block, second: frozenset[int], request: Request, control: Control
) -> BlockResult:
    """The states of a block with one cycle whose cosines are not positive on exactly the cells in `second`.

    What time or precision leaves open is listed as undecided.
    """
    try:
        cycle = Cycle(block, second)
    except UndecidedError as error:
        return _no_states(request, Undecided(str(error)))
    if cycle.is_empty:
        return _no_states(request)
    split = {k: len(kind.cells) for k, kind in enumerate(cycle.kinds) if kind.cells[0] in second}
    try:
        deadline = time.time() + control.seconds_left
        findings = _solve_split(cycle, cycle.number(split), request, deadline, alone=True)
    except TimeoutError:
        return _no_states(request, Undecided(control.stop_reason))
    return _result(cycle, request, findings, [], alone=True)


@lru_cache(maxsize=2)
def _cycle(block: Block) -> Cycle:
    """The block as a cycle. It is cached, so that a worker keeps its tables from one task to the next."""
    return Cycle(block)


def _no_states(request: Request, *undecided: Undecided) -> BlockResult:
    return BlockResult(0, (), [] if request.keep_states else None, undecided)


def _within_limits(cycle: Cycle, request: Request, control: Control) -> tuple[int, list[Undecided]]:
    """How many splits to search for all states, and the reason for any that this leaves out."""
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
    """Solve the splits of a task for about so long, and return the rest of its range as two halves."""
    cycle, pause = _cycle(search.block), time.monotonic() + seconds
    position, stop = task.data
    found, shown = Outcome(), len(cycle.entries) <= _MOST_CELLS_FOR_A_SHOWN_COUNT
    while position < stop:
        number = position - len(search.likely)
        if number < 0 or number not in search.likely:
            number = search.likely[position] if number < 0 else number
            try:
                found.absorb(_solve_split(cycle, number, search.request, search.deadline).stored(shown=shown))
            except TimeoutError:
                break
        position += 1
        if time.monotonic() > pause:
            break
    middle = (position + stop + 1) // 2
    ranges = [(middle, stop), (position, middle)]
    return Outcome(found.findings, [Task((b - a) / search.length, [a, b]) for a, b in ranges if a < b])


def _solve_split(
    cycle: Cycle, number: int, request: Request, deadline: float, *, alone: bool = False
) -> _Findings:
    """What one split holds of the kind asked for; a TimeoutError once `time.time()` is past the deadline."""
    found = split_roots(cycle, number, deadline, signed=request.keep_states, alone=alone)
    runs = [run for run in found.runs if request.which == "all" or run.stable]
    runs = [run for run in runs if request.wants(run.unstable_modes)]
    multiplicity = cycle.multiplicity(cycle.split(number)) if runs else 0
    by_index: dict[int, int] = {}
    degenerate = 0
    for run in runs:
        count = multiplicity * (run.last - run.first + 1)
        if run.degenerate:
            degenerate += count
        else:
            by_index[run.unstable_modes] = by_index.get(run.unstable_modes, 0) + count
    has_continuum = found.is_continuum and (request.which == "all" or sum(cycle.split(number).values()) == 1)
    return _Findings(
        by_index,
        degenerate,
        sorted(runs) if request.keep_states else (),
        [run for run in (*found.runs, *found.junctions) if run.marginal] if request.which == "stable" else (),
        [number] * has_continuum,
        [(number, gap) for gap in found.gaps],
    )


def _result(
    cycle: Cycle, request: Request, findings: _Findings, undecided: list[Undecided], *, alone: bool = False
) -> BlockResult:
    """The result of the findings. Their gaps join what the caller has left `undecided`."""
    # Of a circle through more than two cells, only the half with one negative cosine has no unstable direction.
    as_arc = alone or (request.which == "stable" and len(cycle.entries) > 2)
    families = (continuum(cycle, cycle.split(number), alone=as_arc) for number in findings.continua)
    continua = tuple(family for family in families if family is not None)
    marginal: tuple[BlockState | Continuum, ...] = ()
    if request.which == "stable":
        # A marginal run has one state. A marginal continuum holds all the others: both ends, and there is no fold.
        states = SortedStates(cycle, findings.marginal)
        marginal, continua = continua or tuple(states[i] for i in range(len(findings.marginal))), ()
    undecided = [*(_region(cycle, *gap) for gap in findings.gaps[:_MOST_REGIONS]), *undecided]
    if len(findings.gaps) > _MOST_REGIONS:
        undecided.append(Undecided(f"{len(findings.gaps) - _MOST_REGIONS} more regions of other partitions"))
    return BlockResult(
        count=findings.state_count,
        by_index=counts_by_index(findings.by_index),
        states=SortedStates(cycle, findings.runs) if request.keep_states else None,
        undecided=tuple(undecided),
        continua=continua,
        marginal=marginal,
    )


def _region(cycle: Cycle, number: int, gap: Gap) -> Undecided:
    """Bounds on the angles over a gap, in one partition of the split with this number."""
    split, region, reason = cycle.split(number), {}, gap.reason
    bits = 64 + max(gap.start.denominator, gap.stop.denominator).bit_length()
    with precision(bits):
        start, stop = (arcsines(cycle.gaps(ball(t), bits)) for t in (gap.start, gap.stop))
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


def _stable_candidates(cycle: Cycle) -> list[int]:
    """The numbers of all splits that can hold an isolated state with no unstable direction.

    Their second branch is empty, or is one cell whose term is not proved to be outweighed by the others in
    F′.
    """
    if cycle.is_point:
        return [0]
    excess = {k: 2 * kind.weight - cycle.weights[kind.group] for k, kind in enumerate(cycle.kinds)}
    excess = {k: value for k, value in excess.items() if value > 0}
    if not excess:
        return [0]
    kinds: set[int] = set()
    for end in (0, 1):
        needed = _needed_excess(cycle, end)
        kinds.update(k for k, value in excess.items() if not value < needed[cycle.kinds[k].group])
    return [0, *(cycle.number({k: 1}) for k in sorted(kinds))]


def _low_index_candidates(cycle: Cycle, most: int) -> list[int]:
    """The numbers of all splits that can hold a state of index at most `most`, isolated or not.

    A state with n cells on the second branch has the index n or, if they outweigh the others in F′, n − 1. It raises
    an UndecidedError if the splits are too many.
    """
    sizes = [len(kind.cells) for kind in cycle.kinds]
    found = [
        _heavy_splits([(k, arb(1)) for k in range(len(sizes))], sizes, n, 0)
        for n in range(min(most, sum(sizes)) + 1)
    ]
    with precision(_EXCESS_BITS):
        # A domain that is one point has no continuum, and each of its states has the index n.
        if not cycle.is_point:
            for end in (0, 1):
                needed = _needed_excess(cycle, end)
                shares = [(2 * w / (cycle.weights[g] + needed[g])).upper() for g, w, _ in cycle.kinds]
                ranked = sorted(enumerate(shares), key=lambda pair: pair[1], reverse=True)
                found.append(_heavy_splits(ranked, sizes, most + 1, 1))
            found.append(_continuum_splits(cycle, most))
        splits = list(islice(chain(*found), MAX_SPLITS + 1))
    if len(splits) > MAX_SPLITS:
        raise UndecidedError(_TOO_MANY_LOW)
    return sorted(set(map(cycle.number, splits)))


def _heavy_splits(
    ranked: Sequence[tuple[int, arb]], sizes: Sequence[int], cells: int, total: arb | int, start: int = 0
) -> Iterator[dict[int, int]]:
    """The splits of so many cells whose shares may add up to `total`. `ranked` has the kinds by falling share."""
    if not cells:
        yield from () if total > 0 else ({},)
        return
    for place in range(start, len(ranked)):
        kind, share = ranked[place]
        if cells * share < total:
            return
        for count in range(1, min(cells, sizes[kind]) + 1):
            for rest in _heavy_splits(ranked, sizes, cells - count, total - count * share, place + 1):
                yield {kind: count, **rest}


def _continuum_splits(cycle: Cycle, most: int) -> Iterator[dict[int, int]]:
    """The splits in which all terms cancel, and whose index falls to `most` at an end of the domain.

    There the cells of the groups that own the end have right angles, and no longer add to the index.
    """
    if any(weight % 2 for weight in cycle.weights) or len(cycle.groups) - max(map(len, cycle.owners)) > most:
        return
    halves = []
    for group, weight in enumerate(cycle.weights):
        own = {k: kind for k, kind in enumerate(cycle.kinds) if kind.group == group}
        if math.prod(len(kind.cells) + 1 for kind in own.values()) > MAX_SPLITS:
            raise UndecidedError(_TOO_MANY_LOW)
        counts = product(*(range(len(kind.cells) + 1) for kind in own.values()))
        splits = ({k: n for k, n in zip(own, row, strict=True) if n} for row in counts)
        halves.append([s for s in splits if 2 * sum(own[k].weight * n for k, n in s.items()) == weight])
    for parts in product(*halves):
        split = dict(ChainMap(*parts))
        left = (sum(n for k, n in split.items() if cycle.kinds[k].group not in flat) for flat in cycle.owners)
        if min(left) <= most:
            yield split


def _marginal_continuum_candidates(cycle: Cycle) -> list[int]:
    """The numbers of the splits that can hold a continuum with no unstable direction.

    Every group has a cell on the second branch of a continuum, and two negative cosines give an unstable
    direction. So there is a single group, in which one cell weighs as much as all the others.
    """
    if len(cycle.groups) > 1:
        return []
    return [cycle.number({k: 1}) for k, kind in enumerate(cycle.kinds) if 2 * kind.weight == cycle.weights[0]]


def _needed_excess(cycle: Cycle, end: int) -> dict[int, arb]:
    """For each group, a size below which a negative factor is proved to leave F′ positive on this half of the
    domain.

    The groups whose intervals end no farther beyond this end have slopes that grow at least as fast towards
    it. So it is enough to compare the other factor of 1/√(pq), which varies by √2 at most.
    """
    groups = cycle.groups
    order = sorted(range(len(groups)), key=lambda g: groups[g].right_rank if end else -groups[g].left_rank)
    span, margins = cycle.balls(_EXCESS_BITS)
    needed, nearer = {}, arb(0)
    with precision(_EXCESS_BITS):
        for group in order:
            far = margins[group][1 - end]
            needed[group] = nearer * (span / 2 + far).sqrt()
            nearer += cycle.weights[group] * (span + far).rsqrt()
    return needed
