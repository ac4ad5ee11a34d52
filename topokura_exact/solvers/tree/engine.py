"""The visit of one node, which is discarded, split, or handed back as a leaf. docs/theory/search.md has the proofs."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from topokura_exact.solvers.tree.bounds import Bounds
from topokura_exact.solvers.tree.evidence import Step
from topokura_exact.solvers.tree.node import MARGIN, RIGHT_ANGLE, UNIT, Leaf, Node
from topokura_exact.solvers.tree.orbits import Action
from topokura_exact.solvers.tree.problem import Problem

_NEWTON_STEPS = 12


class Engine:
    """Visits the nodes of one problem, which must fit the tree. Each process builds its own, as it does not pickle."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._bounds = problem, Bounds(problem)

    @property
    def steps(self) -> list[Step]:
        """The evidence for the last node, if the problem keeps it."""
        return self._bounds.steps

    @cached_property
    def action(self) -> Action:
        """Only for a problem that has symmetries."""
        return Action.of(self.problem)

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
        # Where the group cannot thin the splits of windings, it is spent on angles first.
        on_angles = node.decisions is not None and len(self.action.images) == node.size
        if on_angles and (cell := self.action.obtuse_cell(node, bounds.keeping)) is not None:
            return self._children(node, cell, RIGHT_ANGLE, RIGHT_ANGLE)
        if node.winding is None:
            coordinate, at = bounds.split_winding()
            return self._children(node, coordinate, at, at + 1)
        if problem.variation is None and (leaf := self._single(node)):
            return leaf
        if (split := bounds.split_range()) is not None:
            return self._children(node, *split, split[1])
        if bounds.is_unstable():
            return []
        return Leaf(Node(node.size, *bounds.ranges(), node.path), tuple(bounds.point().tolist()))

    def narrow(self, node: Node) -> Node | None:
        """A part of the node that holds all its wanted states, or the first of each orbit if it has decisions.

        None means that it has no such state, or only ones that a zone or the search for normal states accounts for.
        """
        bounds, decisions = self._bounds, node.decisions
        bounds.steps = []
        if self._is_in_zone(node):
            return None
        bounds.load(node)
        if decisions is not None:
            if not (useful := bounds.keep_first(decisions, self.action)):
                return None
            decisions = decisions if useful > 1 else None
        if not bounds.narrow():
            return None
        node = Node(node.size, *bounds.ranges(), node.path, False, bounds.inequalities(), decisions)
        return None if self._is_in_zone(node) else node

    def _children(self, node: Node, coordinate: int, end: int, start: int) -> list[Node]:
        self.steps.append(("split", coordinate, end))
        return node.halves(coordinate, end, start)

    def _is_in_zone(self, node: Node) -> bool:
        for place, zones in enumerate(self.problem.zones):
            if part := zones.holds(node):
                self.steps.append(("region", place + part - 1))
                return True
        return False

    def _single(self, node: Node) -> Leaf | None:
        """The node as a leaf, if it is proved to hold one state at most and Newton's method finds a point in it."""
        bounds, basis = self._bounds, self.problem.cuts[: self.problem.rank]
        index = bounds.index()
        if index is None:
            return None
        numbers, start, (low, high) = bounds.numbers, bounds.point(), node.angles()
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
                return Leaf(Node(node.size, node.low, node.high, node.path), tuple(x.tolist()), index)
        return None
