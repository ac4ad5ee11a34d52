"""What the search proves about a batch of prefixes, and the tests that prove it.

`Sieve` applies the lemmas of docs/theory/normal.md to a batch. Each of its tests returns `Findings`, together with the
rows that it leaves open. Prefixes and windings are rows, and list their components in the problem's order.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from topokura_exact.exact.encoding import encode
from topokura_exact.solvers.normal.decide import decide_winding
from topokura_exact.solvers.normal.evidence import (
    Excluded,
    HasState,
    Image,
    Outranked,
    Record,
    RightAngle,
    Separated,
    StoredRecords,
    stored,
)
from topokura_exact.solvers.normal.fixed_point import BITS
from topokura_exact.solvers.normal.floats import Array
from topokura_exact.solvers.normal.problem import Tools
from topokura_exact.solvers.normal.witness import Witness

_SIZE, _WIDTH = "size ", "width 2^"


@dataclass(frozen=True)
class Findings:
    """What is proved about a part of the box. The findings of disjoint parts add up.

    `orbit_sizes` gives the number of orbits of each size, which hold `count` states in all. If states are kept,
    `leaders` has the greatest member of each orbit, followed by the orbit's size. `undecided` has whole windings in
    the block's own order. `narrowed` counts the prefixes that were left to narrowing, and so have no record.
    `width_exponents` has the binary logarithms of the estimates of the widths of the tree's levels.
    """

    count: int = 0
    orbit_sizes: Mapping[int, int] = field(default_factory=dict)
    leaders: Sequence[list[int]] = ()
    undecided: Sequence[list[int]] = ()
    records: Iterable[Record] = ()
    narrowed: int = 0
    width_exponents: Sequence[int] = ()

    @property
    def widest_level(self) -> float:
        """Knuth's estimate of the nodes on the widest level met so far: those of one task, over its share."""
        return 2.0 ** min(max(self.width_exponents, default=0), 1000)

    @staticmethod
    def total(parts: Sequence[Findings]) -> Findings:
        """The findings of all these parts, with their records in order."""
        return Findings(
            sum(part.count for part in parts),
            sum((Counter(part.orbit_sizes) for part in parts if part.orbit_sizes), Counter[int]()),
            [leader for part in parts for leader in part.leaders],
            [winding for part in parts for winding in part.undecided],
            [record for part in parts for record in part.records],
            sum(part.narrowed for part in parts),
            [exponent for part in parts for exponent in part.width_exponents],
        )

    def stored(self) -> dict[str, object]:
        """The form that `explore` adds up across tasks, and that a checkpoint holds."""
        return {
            "count": self.count,
            "leaders": list(self.leaders),
            "undecided": list(self.undecided),
            "records": list(map(stored, self.records)),
            **{f"{_SIZE}{size}": orbits for size, orbits in self.orbit_sizes.items()},
            **{f"{_WIDTH}{exponent}": 1 for exponent in self.width_exponents},
            **({"narrowed": self.narrowed} if self.narrowed else {}),
        }

    @staticmethod
    def read(entries: Mapping[str, Any]) -> Findings:
        """The findings from their stored form, whose lists they share."""

        def numbered(start: str) -> dict[int, int]:
            return {int(name.removeprefix(start)): n for name, n in entries.items() if name.startswith(start)}

        return Findings(
            entries.get("count", 0),
            numbered(_SIZE),
            entries.get("leaders", ()),
            entries.get("undecided", ()),
            StoredRecords(entries.get("records", ())),
            entries.get("narrowed", 0),
            list(numbered(_WIDTH)),
        )


class Sifted(NamedTuple):
    """What a test has proved about a batch, and the rows that it leaves open."""

    found: Findings
    left: Array


class Sieve:
    """The tests of one problem. With `states_only`, evidence is kept for the states and for nothing else."""

    def __init__(self, tools: Tools, deadline: float, *, states_only: bool = False) -> None:
        self.tools, self.problem, self.deadline = tools, tools.problem, deadline
        self.recording = self.problem.request.keep_evidence and not states_only

    def by_symmetry(self, prefixes: Array) -> Sifted:
        """Drop prefixes of one length of which no completion is the greatest member of its orbit."""
        rows, elements = self.tools.symmetries.outranked(prefixes)
        records = map(Outranked, prefixes[rows].tolist(), elements.tolist()) if self.recording else ()
        return Sifted(Findings(records=list(records)), np.delete(prefixes, rows, 0))

    def by_inequalities(self, prefixes: Array) -> Sifted:
        """Drop prefixes of one length that are proved to hold no normal state."""
        if self.tools.separator is None or not prefixes.size:
            return Sifted(Findings(), prefixes)
        alive, records = np.ones(len(prefixes), bool), []
        for rows, pool, chosen in self.tools.pruner(prefixes.shape[1]).prune(prefixes):
            alive[rows] = False
            if self.recording and len(rows):
                used, places = np.unique(chosen, return_inverse=True)
                records.append(Separated(prefixes[rows], pool.a[used], pool.v[used], places))
        return Sifted(Findings(records=records), prefixes[alive])

    def in_bulk(self, leaves: Array) -> tuple[Sifted, Array]:
        """Decide whole windings in 64-bit integers, which leaves open those close to a right angle.

        The second result has the windings that are proved to have a state.
        """
        if self.tools.judge is None or not len(leaves):
            return Sifted(Findings(), leaves), leaves[:0]
        exists, excluded = np.zeros((2, len(leaves)), bool)
        zeta_bits, witnesses = self.tools.judge.integers.zeta_bits, {}
        for rows, found in self.tools.judge.settle(np.ascontiguousarray(self.problem.windings(leaves).T)):
            exists[rows], excluded[rows] = found.exists, found.excluded
            if self.problem.request.keep_evidence:
                for column in np.flatnonzero(found.exists | (found.excluded & self.recording)):
                    turns, zeta = found.turns[:, column].tolist(), found.zeta[:, column].tolist()
                    witnesses[int(rows[column])] = Witness(BITS, turns, zeta_bits, zeta)
        recorded = np.flatnonzero(excluded & self.recording).tolist()
        none = Findings(records=[Excluded(leaves[row].tolist(), witnesses[row]) for row in recorded])
        states = self.counted(leaves[exists], [witnesses.get(row) for row in np.flatnonzero(exists).tolist()])
        return Sifted(Findings.total([none, states]), leaves[~exists & ~excluded]), leaves[exists]

    def decide(self, leaves: Array) -> Sifted:
        """Decide whole windings: in bulk, and the rest one by one in balls.

        Only those for which there was no time are left. One that no precision decides is found `undecided`.
        """
        (found, doubtful), _ = self.in_bulk(leaves)
        parts, done = [found], 0
        while done < len(doubtful) and not (done and time.monotonic() > self.deadline):
            parts.append(self._in_balls(doubtful[[done]]))
            done += 1
        return Sifted(Findings.total(parts) if done else found, doubtful[done:])

    def _in_balls(self, leaf: Array) -> Findings:
        """Decide the one winding in these rows."""
        (prefix,), (winding,) = leaf.tolist(), self.problem.windings(leaf).tolist()
        verdict, witness, angles = decide_winding(self.problem.block, tuple(winding))
        if verdict == "state":
            return self.counted(leaf, [witness])
        if verdict == "undecided":
            return Findings(undecided=[winding])
        if not self.recording:
            return Findings()
        record = Excluded(prefix, witness) if witness else RightAngle(prefix, list(map(encode, angles or ())))
        return Findings(records=[record])

    def counted(self, states: Array, witnesses: Sequence[Witness | None]) -> Findings:
        """Count the orbit of each of these proved states that is its greatest member.

        No symmetry outranks that member, so the search meets it, and each orbit is counted once.
        """
        request, sizes = self.problem.request, self.tools.symmetries.orbit_sizes(states).tolist()
        rows = states.tolist() if request.keep_states or request.keep_evidence else []
        records: list[Record] = []
        for row, size, witness in zip(rows, sizes, witnesses, strict=True) if request.keep_evidence else ():
            if size and witness:
                records.append(HasState(row, witness, size))
            elif not size and self.recording:
                records.append(Image(row))
        kept = zip(rows, sizes, strict=True) if request.keep_states else ()
        leaders = [[*row, size] for row, size in kept if size]
        return Findings(sum(sizes), Counter(filter(None, sizes)), leaders, records=records)
