"""The visit of one node, which is discarded, split, or handed back as a leaf. docs/theory/search.md has the proofs."""

from __future__ import annotations

import math

import numpy as np

from topokura_exact.solvers.tree.bounds import Bounds
from topokura_exact.solvers.tree.branching import split_range, split_winding
from topokura_exact.solvers.tree.evidence import Step
from topokura_exact.solvers.tree.loops.lemma import EMPTY
from topokura_exact.solvers.tree.node import MARGIN, RIGHT_ANGLE, UNIT, Floats, Leaf, Node
from topokura_exact.solvers.tree.problem import Problem

_RELAXATION_GAIN = 1.5
_NEWTON_STEPS = 12


class Engine:
    """Visits the nodes of one problem, which must fit the tree. Each process builds its own, as it does not pickle."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._bounds = problem, Bounds(problem)

    @property
    def steps(self) -> list[Step]:
        """The evidence for the last node, if the problem keeps it."""
        return self._bounds.steps

    def point(self) -> Floats:
        """The relaxation's angles at the last node."""
        return self._bounds.relaxed().angles

    def expand(self, node: Node) -> list[Node] | Leaf:
        """Children that together hold every wanted state of the node outside the zones, or else a leaf.

        No children means that there is no such state. The node comes back as a leaf, narrowed, if it holds one state
        at most or is too small to split.
        """
        narrowed = self.narrow(node)
        if narrowed is None:
            return []
        problem, bounds, node = self.problem, self._bounds, narrowed
        if problem.which == "marginal" and bounds.index() == 0:
            return []
        angles, variances, misfits, places = bounds.relaxed()
        if node.winding is None:
            coordinate, at = split_winding(node, bounds.cycles, places, variances)
            return self._children(node, coordinate, at, at + 1)
        if problem.variation is None and (leaf := self._single(node, angles)):
            return leaf
        finest = max(problem.resolution / UNIT, 1)
        split = split_range(
            node, bounds.numbers, angles, misfits, finest, at_right_angles=problem.which != "all"
        )
        if split is not None:
            return self._children(node, *split, split[1])
        return (
            []
            if bounds.is_unstable()
            else Leaf(Node(node.size, *bounds.ranges(), node.path), tuple(self.point().tolist()))
        )

    def narrow(self, node: Node) -> Node | None:
        """A part of the node that holds all its wanted states.

        None means that it has no wanted state, or only ones that a zone or the search for normal states accounts for.
        """
        bounds, inequalities = self._bounds, node.hint
        bounds.steps = []
        if self._is_normal(node.low, node.high) or self._is_in_zone(node):
            return None
        bounds.load(node)
        gain = math.inf
        while gain >= _RELAXATION_GAIN:
            if not bounds.screen() or self._is_normal(*bounds.ranges()):
                return None
            gain, inequalities = bounds.relax(inequalities)
        if gain == EMPTY:
            return None
        node = Node(node.size, *bounds.ranges(), node.path, hint=inequalities)
        return None if self._is_normal(node.low, node.high) or self._is_in_zone(node) else node

    def _children(self, node: Node, coordinate: int, end: int, start: int) -> list[Node]:
        self.steps.append(("split", coordinate, end))
        return [
            node.restricted(coordinate, node.low[coordinate], end, "0"),
            node.restricted(coordinate, start, node.high[coordinate], "1"),
        ]

    def _is_normal(self, low: tuple[int, ...], high: tuple[int, ...]) -> bool:
        """Whether the ranges lie within right angles, so that the search for normal states covers them."""
        size = self.problem.block.size
        if not self.problem.skip_normal or min(low[:size]) < -RIGHT_ANGLE or max(high[:size]) > RIGHT_ANGLE:
            return False
        self.steps.append(("normal",))
        return True

    def _is_in_zone(self, node: Node) -> bool:
        for place, zones in enumerate(self.problem.zones):
            if part := zones.holds(node):
                self.steps.append(("region", place + part - 1))
                return True
        return False

    def _single(self, node: Node, start: Floats) -> Leaf | None:
        """The node as a leaf, if it is proved to hold one state at most and Newton's method finds a point in it."""
        bounds, basis = self._bounds, self.problem.cuts[: self.problem.rank]
        index = bounds.index()
        if index is None:
            return None
        numbers, (low, high) = bounds.numbers, node.angles()
        couplings, flow = numbers.couplings[0], numbers.flow[0]
        x = start + bounds.section @ (
            math.tau * np.array(node.winding) - numbers.offset[0] - bounds.cycles @ start
        )
        for _ in range(_NEWTON_STEPS):
            stiffness = (basis * (couplings * np.cos(x))) @ basis.T
            try:
                step = np.linalg.solve(stiffness, basis @ (couplings * np.sin(x) - flow)) @ basis
            except np.linalg.LinAlgError:
                return None
            x -= step
            length = np.abs(step).max()
            if not np.maximum(low - x, x - high).max() < 2 * length + MARGIN * UNIT / 2:
                return None
            if length < MARGIN * UNIT / 64:
                return Leaf(node, tuple(x.tolist()), index)
        return None
