"""The branch-and-cut search, and the account of the nodes that it hands back."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from topokura_exact.exact.balls import ball, precision
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, interruptible
from topokura_exact.solvers.degenerate.examiner import Degeneracies
from topokura_exact.solvers.degenerate.zones import SLACK, Cover, Neighbourhood, orbit, principal
from topokura_exact.solvers.torus.proposals import solutions
from topokura_exact.solvers.torus.regions import MAX_REGIONS, decimal_bounds
from topokura_exact.solvers.tree.node import Leaf, Node
from topokura_exact.solvers.tree.problem import Problem
from topokura_exact.solvers.tree.search import search
from topokura_exact.states.blocks import Undecided

RESOLUTIONS = (2.0**-5, 2.0**-8, 2.0**-11, 2.0**-14, 2.0**-17)
"""In radians. A node this narrow is examined, and goes on to the next unless that gave a new neighbourhood."""

_PATIENCE, _MOST_PATIENCE = 4, 128
_NODES_BETWEEN_PROOFS = 4096
"""All states are many, so they are proved on the way: a run that is stopped then lists most of those that it met."""
_FOLD_LEVEL = 3
_UNDECIDED_RADIUS = 2.0**-5


class Records:
    """The evidence of several searches, which can be read more than once."""

    def __init__(self) -> None:
        self.parts: list[Iterable[dict[str, Any]]] = []

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (record for part in self.parts for record in part)


class TreeSearch:
    """Adds what it finds to the degeneracies and their proved states. The normal states are not searched for."""

    def __init__(self, known: Degeneracies, control: Control, *, keep_evidence: bool) -> None:
        self.known, self.torus, self.control = known, known.torus, control
        block, which = known.torus.block, "stable" if known.stable_only else "all"
        self.problem = Problem(
            block,
            which,  # type: ignore[arg-type]
            skip_normal=True,
            symmetries=known.proved.generators,
            keep_evidence=keep_evidence,
        )
        self.records, self._patience = Records(), _PATIENCE
        self._given_up: list[Neighbourhood] = []
        self._undecided: list[Undecided] = []
        with precision(128):
            self._offset = np.array([float(ball(offset)) for offset in block.offset])

    def run(self) -> list[Undecided]:
        """Search until nothing is left, and return what could not be decided."""
        pending: list[tuple[list[Node], int]] = [([self.problem.root()], 0)]
        while pending and not self.control.expired:
            nodes, level = pending.pop()
            remaining, leaves = self._searched(nodes, level)
            pending += [(remaining, level)] if remaining else []
            if not leaves:
                continue
            count = len(self.known.neighbourhoods)
            with interruptible(self.control, Grace.STEP):
                self._examine(leaves, level)
            is_stuck = len(self.known.neighbourhoods) == count
            # Around a point that has its neighbourhood, the nodes only need to get narrower.
            self._patience = min(2 * self._patience, _MOST_PATIENCE) if is_stuck else _PATIENCE
            if is_stuck:
                if level + 1 < len(RESOLUTIONS):
                    level += 1
                elif not self._give_up(leaves[0]):
                    reason = self._undecided[-1].reason.replace("lie here", "exist")
                    return [Undecided(f"the search over all branches cannot end: {reason}")]
            pending.append(([leaf.node for leaf in leaves], level))
        if pending:
            return [Undecided(f"{self.control.stop_reason} before the search over all branches had ended")]
        return self._undecided

    def _searched(self, nodes: list[Node], level: int) -> tuple[list[Node], list[Leaf]]:
        """The nodes that one search did not reach, and the leaves that it did not settle."""
        parts = [*self.known.neighbourhoods, *self._given_up]
        regions = (Cover(self.torus.block, parts),) if parts else ()
        problem = replace(self.problem, regions=regions, resolution=RESOLUTIONS[level])
        block, described = problem.block, [region.describe() for region in regions]
        task = [block.describe(), block.matrix.columns, problem.which, problem.symmetries, described, level]
        key = f"tree {fingerprint([*task, [node.plain() for node in nodes]])}"
        most = None if self.known.stable_only else _NODES_BETWEEN_PROOFS
        found = search(problem, self.control, key=key, nodes=nodes, patience=self._patience, most_nodes=most)
        with interruptible(self.control, Grace.STEP):
            verdicts = [(leaf, self.holds_proved_state(leaf)) for leaf in found.single]
        if problem.keep_evidence:
            self.records.parts += [found.records, [leaf.record() for leaf, settled in verdicts if settled]]
        return found.remaining, [*found.small, *(leaf for leaf, settled in verdicts if not settled)]

    def holds_proved_state(self, leaf: Leaf) -> bool:
        """Whether the one state that a leaf can hold is proved: its angles and its winding are the node's."""
        near = np.array(leaf.angles)
        if (entry := self.known.proved.propose(near)) is None:
            return False
        angles = near + principal(entry.angles - near)
        low, high = leaf.node.widened().angles()
        totals = np.array(self.torus.block.cycles.T.apply(angles.tolist())) + self._offset
        is_inside = (low + SLACK < angles).all() and (angles < high - SLACK).all()
        return bool(is_inside and tuple(np.rint(totals / math.tau).tolist()) == leaf.node.winding)

    def _examine(self, leaves: list[Leaf], level: int) -> None:
        known = self.known
        starts = np.array(
            [self.torus.point(np.array(leaf.angles)) for leaf in leaves[:: 1 + len(leaves) // 16]]
        )
        starts = starts[[not (known.stable_only and known.has_right_angles(start)) for start in starts]]
        if len(starts):
            known.examine(known.prove_regular(solutions(self.torus, starts)))
            if level >= _FOLD_LEVEL:
                known.examine_region(starts[0], RESOLUTIONS[_FOLD_LEVEL])

    def _give_up(self, leaf: Leaf) -> bool:
        """Leave the surroundings of a node undecided, with their images. False if that makes too many regions."""
        low, high = leaf.node.angles()
        centre, radius = (low + high) / 2, (high - low) / 2 + _UNDECIDED_RADIUS
        point, reach = self.torus.point(centre), np.full(self.torus.dimension, _UNDECIDED_RADIUS)
        reason = (
            self.known.explain(point, reach) or "a degenerate or nearly degenerate state seems to lie here"
        )
        for part in orbit(Neighbourhood(centre, radius), self.problem.symmetries, MAX_REGIONS):
            self._given_up.append(part)
            # Images with one centre count as one, so the bounds are as wide as any of their radii.
            region = tuple(decimal_bounds(middle, radius.max()) for middle in part.centre.tolist())
            self._undecided.append(Undecided(reason, region=region))
        return len(self._given_up) <= MAX_REGIONS
