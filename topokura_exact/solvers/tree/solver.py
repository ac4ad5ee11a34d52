"""The tree search for the states of one block, with the account of the nodes that `search.py` hands back.

A node that holds one state at most is closed by proving that state. Around a node that is merely small, a lemma has to
provide a zone, or else it is left undecided. docs/theory/search.md has the proofs.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import find_generators
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.solvers.degenerate.explanations import SEEMS_DEGENERATE
from topokura_exact.solvers.examiner import Examiner
from topokura_exact.solvers.inventory import Inventory, SearchResult, stopped
from topokura_exact.solvers.torus.proposals import solutions
from topokura_exact.solvers.torus.regions import MAX_REGIONS, decimal_bounds
from topokura_exact.solvers.torus.zones import SLACK, Zone, ZoneUnion, principal
from topokura_exact.solvers.tree.evidence import Visit, Visits
from topokura_exact.solvers.tree.node import Leaf, Node
from topokura_exact.solvers.tree.problem import Problem
from topokura_exact.solvers.tree.search import search
from topokura_exact.states.blocks import Request, Undecided

RESOLUTIONS = (2.0**-5, 2.0**-8, 2.0**-11, 2.0**-14, 2.0**-17)
"""Widths of nodes, in radians. If examining a node gives no new zone, it is split down to the next width."""

_PATIENCE, _MOST_PATIENCE = 4, 128
_NODES_BETWEEN_PROOFS = 4096
"""All states are many, so they are proved on the way: a run that is stopped then lists most of those that it met."""
_FOLD_LEVEL = 3
_UNDECIDED_RADIUS = 2.0**-5
_TRIAL_NODES = 1000


def has_only_normal_states(block: Block, control: Control) -> bool:
    """True if a short search proves that every state with no unstable direction is normal. False proves nothing.

    It is not tried until the compiled loops have been loaded, because a time limit could run out while they are
    compiled. It uses no workers and no checkpoint.
    """
    compiling = sys.modules.get(f"{__package__}.compiling")
    if control.expired or compiling is None or not compiling.are_loaded():
        return False
    problem = Problem(block, "stable", True, symmetries=find_generators(block), resolution=RESOLUTIONS[0])
    found = search(
        problem, Control(max(0.0, control.seconds_left)), key="trial", patience=1, most_nodes=_TRIAL_NODES
    )
    return not (found.single or found.small or found.remaining)


@dataclass(frozen=True)
class TreeResult(SearchResult):
    """`visits` is the record of every node, if evidence was asked for."""

    visits: Iterable[Visit]


class TreeSearch:
    """One search for the wanted states of a block that are not normal, which starts from an inventory.

    If it is `symmetric`, it covers one state of each orbit at least, and the inventory adds the images of the regular
    ones. Otherwise it covers every state.
    """

    def __init__(
        self, start: Inventory, control: Control, request: Request, *, symmetric: bool = True
    ) -> None:
        self.examiner, self.torus, self.control = Examiner(start), start.torus, control
        block = start.torus.block
        self.problem = Problem(
            block,
            "stable" if start.stable_only else "all",
            skip_normal=True,
            symmetries=start.regular.generators if symmetric else (),
            keep_evidence=request.keep_evidence,
            max_index=request.max_index,
            energies=request.energies,
        )
        self._visits, self._patience = Visits(), _PATIENCE
        self._given_up: list[Zone] = []
        self._undecided: list[Undecided] = []
        with precision(128):
            self._offset = np.array([float(ball(offset)) for offset in block.offset])

    def run(self) -> TreeResult:
        """Search until nothing is left or time runs out. A block that does not fit the tree is left undecided."""
        try:
            undecided = (
                self._left_undecided()
                if self.problem.fits
                else [Undecided("the block does not fit the tree")]
            )
        except OutOfTime:
            undecided = [stopped(self.control)]
        return TreeResult(self.examiner.inventory, undecided, self._visits)

    def _left_undecided(self) -> list[Undecided]:
        pending: list[tuple[list[Node], int]] = [([self.problem.root()], 0)]
        while pending and not self.control.expired:
            nodes, level = pending.pop()
            remaining, leaves = self._searched(nodes, level)
            pending += [(remaining, level)] if remaining else []
            if not leaves:
                continue
            count = len(self.examiner.degenerate.zones)
            with interruptible(self.control, Grace.STEP):
                self._examine(leaves, level)
            is_stuck = len(self.examiner.degenerate.zones) == count
            # Around a point that has its zone, the nodes only need to get narrower.
            self._patience = min(2 * self._patience, _MOST_PATIENCE) if is_stuck else _PATIENCE
            if is_stuck:
                if level + 1 < len(RESOLUTIONS):
                    level += 1
                elif not self._give_up(leaves[0]):
                    reason = self._undecided[-1].reason.replace("lie here", "exist")
                    return [Undecided(f"the search over all branches cannot end: {reason}")]
            pending.append(([leaf.node for leaf in leaves], level))
        if pending:
            return [stopped(self.control)]
        return self._undecided

    def _searched(self, nodes: list[Node], level: int) -> tuple[list[Node], list[Leaf]]:
        """The nodes that one search did not reach, and the leaves that it did not settle."""
        passed_over = [*self.examiner.degenerate.zones, *self._given_up]
        zones = (ZoneUnion(self.torus.block, passed_over),) if passed_over else ()
        problem = replace(self.problem, zones=zones, resolution=RESOLUTIONS[level])
        block, described = problem.block, [union.describe() for union in zones]
        task = [block.describe(), block.matrix.columns, problem.which, problem.symmetries, described, level]
        limits = [] if problem.max_index is None else [problem.max_index, str(problem.energies)]
        key = f"tree {fingerprint([*task, *limits, [node.plain() for node in nodes]])}"
        most = None if self.examiner.degenerate.stable_only else _NODES_BETWEEN_PROOFS
        found = search(problem, self.control, key=key, nodes=nodes, patience=self._patience, most_nodes=most)
        with interruptible(self.control, Grace.STEP):
            verdicts = [(leaf, self.holds_proved_state(leaf)) for leaf in found.single]
        if problem.keep_evidence:
            closed = (leaf for leaf, settled in verdicts if settled)
            unique = [Visit(node=leaf.node.path, steps=[("unique", leaf.index)]) for leaf in closed]
            self._visits.parts += [found.visits, unique]
        return found.remaining, [*found.small, *(leaf for leaf, settled in verdicts if not settled)]

    def holds_proved_state(self, leaf: Leaf) -> bool:
        """Whether the one state that a leaf can hold is proved: its angles and its winding are the node's."""
        near = np.array(leaf.angles)
        if (entry := self.examiner.regular.propose(near)) is None:
            return False
        angles = near + principal(entry.angles - near)
        low, high = leaf.node.widened().angles()
        totals = np.array(self.torus.block.cycles.T.apply(angles.tolist())) + self._offset
        is_inside = (low + SLACK < angles).all() and (angles < high - SLACK).all()
        return bool(is_inside and tuple(np.rint(totals / math.tau).tolist()) == leaf.node.winding)

    def _examine(self, leaves: list[Leaf], level: int) -> None:
        """Try to prove a state or a zone near a sample of the leaves."""
        examiner, sample = self.examiner, leaves[:: 1 + len(leaves) // 16]
        starts = examiner.explain_rough(
            np.array([self.torus.point(np.array(leaf.angles)) for leaf in sample])
        )
        if len(starts):
            examiner.explain_singular(examiner.prove_regular(solutions(self.torus, starts)))
            if level >= _FOLD_LEVEL:
                examiner.explain_region(starts[0], RESOLUTIONS[_FOLD_LEVEL])

    def _give_up(self, leaf: Leaf) -> bool:
        """Leave the surroundings of a node undecided, with their images. False if that makes too many regions."""
        low, high = leaf.node.angles()
        centre, radius = (low + high) / 2, (high - low) / 2 + _UNDECIDED_RADIUS
        point, reach = self.torus.point(centre), np.full(self.torus.dimension, _UNDECIDED_RADIUS)
        reason = self.examiner.degenerate.obstacle(point, reach) or SEEMS_DEGENERATE
        for part in Zone(centre, radius).images(self.problem.symmetries, MAX_REGIONS):
            self._given_up.append(part)
            # Images with one centre count as one, so the bounds are as wide as any of their radii.
            region = tuple(decimal_bounds(middle, radius.max()) for middle in part.centre.tolist())
            self._undecided.append(Undecided(reason, region=region))
        return len(self._given_up) <= MAX_REGIONS
