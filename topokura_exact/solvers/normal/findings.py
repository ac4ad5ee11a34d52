"""Deciding whole windings, and keeping what is proved about them and about prefixes."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from topokura_exact.exact.encoding import encode
from topokura_exact.solvers.normal.decide import decide_winding
from topokura_exact.solvers.normal.fixed_point import BITS
from topokura_exact.solvers.normal.floats import Array
from topokura_exact.solvers.normal.problem import Tools
from topokura_exact.solvers.normal.witness import Witness


class Findings:
    """What one visit to a task has proved, as plain data that adds up across visits.

    `count` is the number of states, and `size N` that of orbits with N states. `leaders` has the greatest member
    of each orbit, followed by the orbit's size. `records` has the reason for every node that was closed; with
    `states_only`, just for the states. Cuts close millions, so their records hold many `prefixes` each.
    What narrowing closes has no record: `narrowed` counts those prefixes.
    Windings are rows, and list their components in the problem's order.
    """

    def __init__(self, tools: Tools, deadline: float, *, states_only: bool = False) -> None:
        self.tools, self.problem, self.deadline = tools, tools.problem, deadline
        self.recording = self.problem.request.keep_evidence and not states_only
        self.data: dict[str, Any] = {"count": 0, "leaders": [], "undecided": [], "records": []}

    def record(self, kind: str, prefix: Array, **evidence: Any) -> None:
        if self.recording or (kind == "state" and self.problem.request.keep_evidence):
            self.data["records"].append({"kind": kind, "prefix": prefix.tolist(), **evidence})

    def without_outranked(self, prefixes: Array) -> Array:
        rows, elements = self.tools.symmetries.outranked(prefixes)
        if self.recording:
            for prefix, element in zip(prefixes[rows], elements.tolist(), strict=True):
                self.record("outranked", prefix, symmetry=element)
        return np.delete(prefixes, rows, 0)

    def without_separated(self, prefixes: Array) -> Array:
        if self.tools.cutter is None or not prefixes.size:
            return prefixes
        alive = np.ones(len(prefixes), bool)
        for rows, cuts, chosen in self.tools.pruner(prefixes.shape[1]).prune(prefixes):
            alive[rows] = False
            if self.recording and len(rows):
                used, places = np.unique(chosen, return_inverse=True)
                weights = {"a": cuts.a[used], "v": cuts.v[used], "cuts": places}
                self.data["records"].append({"kind": "separated", "prefixes": prefixes[rows], **weights})
        return prefixes[alive]

    def settle(self, leaves: Array) -> tuple[Array, Array]:
        """Decide whole windings in bulk. Returns those with a state, and those that stay open."""
        if self.tools.judge is None or not len(leaves):
            return leaves[:0], leaves
        exists, excluded = np.zeros((2, len(leaves)), bool)
        zeta_bits, witnesses = self.tools.judge.integers.zeta_bits, {}
        for rows, found in self.tools.judge.settle(np.ascontiguousarray(self.problem.windings(leaves).T)):
            exists[rows], excluded[rows] = found.exists, found.excluded
            if self.problem.request.keep_evidence:
                for column in np.flatnonzero(found.exists | (found.excluded & self.recording)):
                    turns, zeta = found.turns[:, column].tolist(), found.zeta[:, column].tolist()
                    witnesses[int(rows[column])] = Witness(BITS, turns, zeta_bits, zeta)
        for row in np.flatnonzero(excluded & self.recording).tolist():
            self.record("excluded", leaves[row], **witnesses[row]._asdict())
        self.count(leaves[exists], [witnesses.get(row) for row in np.flatnonzero(exists).tolist()])
        return leaves[exists], leaves[~exists & ~excluded]

    def decide(self, leaves: Array) -> Array:
        """Decide whole windings one by one, and return those for which there was no time."""
        for done, winding in enumerate(self.problem.windings(leaves).tolist()):
            verdict, witness, angles = decide_winding(self.problem.block, tuple(winding))
            if verdict == "state":
                self.count(leaves[[done]], [witness])
            elif witness:
                self.record("excluded", leaves[done], **witness._asdict())
            elif angles is None:
                self.data["undecided"].append(winding)
            elif self.recording:
                self.record("right angle", leaves[done], angles=list(map(encode, angles)))
            if time.monotonic() > self.deadline:
                return leaves[done + 1 :]
        return leaves[:0]

    def count(self, states: Array, witnesses: list[Witness | None]) -> None:
        """Count a state's orbit if the state is its greatest member, which no symmetry can have outranked."""
        sizes = self.tools.symmetries.orbit_sizes(states).tolist()
        for leaf, size, witness in zip(states, sizes, witnesses, strict=True):
            if not size:
                self.record("image", leaf)
                continue
            self.data["count"] += size
            self.data[f"size {size}"] = self.data.get(f"size {size}", 0) + 1
            if self.problem.request.keep_states:
                self.data["leaders"].append([*leaf.tolist(), size])
            if witness:
                self.record("state", leaf, orbit_size=size, **witness._asdict())
