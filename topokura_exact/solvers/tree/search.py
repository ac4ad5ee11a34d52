"""The walk over the whole tree, divided into tasks so that it can use several processes and a checkpoint."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from topokura_exact.runtime.checkpoint import Stored
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.tasks import Outcome, Task, explore
from topokura_exact.solvers.tree.evidence import Step, Visit
from topokura_exact.solvers.tree.node import Leaf, Node
from topokura_exact.solvers.tree.problem import Problem

if TYPE_CHECKING:
    from topokura_exact.solvers.tree.engine import Engine


class OpenNodes(NamedTuple):
    """Every wanted state is in one of these nodes or accounted for by the problem, up to its symmetries.

    A `single` leaf holds one state at most, a `small` one is unresolved, and the `remaining` nodes were not reached.
    """

    single: list[Leaf]
    small: list[Leaf]
    remaining: list[Node]
    visited: int
    visits: Iterable[Visit]


class _Findings(NamedTuple):
    """The leaves that some tasks have handed back, how many nodes they visited, and the record of those visits."""

    leaves: list[Leaf]
    visited: int
    visits: Iterable[Visit]

    def stored(self) -> Stored:
        """The form that adds up across tasks, and that a checkpoint holds."""
        stored: Stored = {"single": [], "small": [], "visited": self.visited}
        for leaf in self.leaves:
            kind = "small" if leaf.index is None else "single"
            stored[kind].append([leaf.node.plain(), list(leaf.angles), leaf.index])
        return stored | {"records": self.visits} if self.visits else stored

    @staticmethod
    def read(stored: Stored) -> _Findings:
        """The findings from their stored form. The leaves are sorted, so the order of the tasks does not matter."""
        entries = (*stored.get("single", ()), *stored.get("small", ()))
        leaves = [Leaf(Node.from_plain(node), tuple(angles), index) for node, angles, index in entries]
        leaves.sort(key=lambda leaf: leaf.node.path)
        return _Findings(leaves, stored.get("visited", 0), stored.get("records", []))


@dataclass
class _Job:
    """A problem, and what each process builds from it once."""

    problem: Problem
    patience: int | None
    most_nodes: int | None
    _local: threading.local = field(default_factory=threading.local)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.problem, self.patience, self.most_nodes)

    @property
    def engine(self) -> Engine:
        """One for each thread, since an executor's workers may share this object."""
        if not hasattr(self._local, "engine"):
            from topokura_exact.solvers.tree.engine import Engine

            self._local.engine = Engine(self.problem)
        engine: Engine = self._local.engine
        return engine

    def is_spent(self, small: int, visited: int) -> bool:
        """Whether these numbers of small leaves and of visited nodes reach what the caller allows."""
        limits = (self.patience, small), (self.most_nodes, visited)
        return any(limit is not None and used >= limit for limit, used in limits)

    def gives_up(self, stored: Stored) -> bool:
        return self.is_spent(len(stored.get("small", ())), stored.get("visited", 0))

    def visit(self, node: Node) -> tuple[list[Step], list[Node] | Leaf]:
        """The steps that were taken at a node, and its children or the leaf that it has become."""
        engine, size = self.engine, node.size
        opening: list[Step] = []
        if node.at_top:
            opening.append(("windings", list(node.low[size:-1]), list(node.high[size:-1])))
        is_symmetric = node.at_top and len(self.problem.symmetries)
        if is_symmetric and not (node.path or self.problem.keep_evidence):
            node = replace(node, decisions=())
        elif is_symmetric:
            narrowed = engine.narrow(node)
            if narrowed is None:
                return opening + engine.steps, []
            if split := engine.action.split_at_top(node, narrowed):
                return [split[0]], split[1]
        result = engine.expand(node)
        return opening + engine.steps, result


def _step(job: _Job, task: Task, seconds: float) -> Outcome:
    """Work on one task depth first for about so many seconds. The nodes that are not reached become new tasks."""
    pause = time.monotonic() + seconds
    stack = [(task.share, Node.from_plain(task.data))]
    leaves, visits, small, visited = [], [], 0, 0
    with np.errstate(all="ignore"):
        while stack:
            share, node = stack.pop()
            steps, result = job.visit(node)
            visited += 1
            if job.problem.keep_evidence:
                visits.append(Visit(node=node.path, steps=steps))
            if isinstance(result, Leaf):
                leaves.append(result)
                small += result.index is None
            else:
                stack += [(share / 2, child) for child in reversed(result)]
            if time.monotonic() > pause or job.is_spent(small, visited):
                break
    remaining = [Task(share, node.plain()) for share, node in stack]
    return Outcome(_Findings(leaves, visited, visits).stored(), remaining)


def search(
    problem: Problem,
    control: Control,
    *,
    key: str,
    nodes: Sequence[Node] | None = None,
    patience: int | None = None,
    most_nodes: int | None = None,
) -> OpenNodes:
    """Search `nodes`, or else the root, and return the nodes that are still open.

    Every wanted state of the given nodes lies in one of those, up to the problem's symmetries and zones. The search
    stops early when the run expires, or after `patience` small leaves or `most_nodes` visits. `key` names it in a
    checkpoint. A problem that does not fit leaves all its nodes remaining.
    """
    nodes = [problem.root()] if nodes is None else nodes
    if not problem.fits or not nodes:
        return OpenNodes([], [], list(nodes), 0, [])
    if not control.expired:
        from topokura_exact.solvers.tree.compiling import load_loops

        load_loops(control)
    job = _Job(problem, patience, most_nodes)
    roots = [Task(1 / len(nodes), node.plain()) for node in reversed(nodes)]
    label = "searching all branches"
    outcome = explore(_step, job, roots, control, key=key, label=label, give_up=job.gives_up)
    found = _Findings.read(outcome.findings)
    single = [leaf for leaf in found.leaves if leaf.index is not None]
    small = [leaf for leaf in found.leaves if leaf.index is None]
    remaining = [Node.from_plain(task.data) for task in reversed(outcome.remaining)]
    return OpenNodes(single, small, remaining, found.visited, found.visits)
