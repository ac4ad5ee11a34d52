"""The tree search over winding vectors. A node is a prefix: the values of the first components in the order."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from topokura_exact.exact.encoding import encode
from topokura_exact.model.block import Block
from topokura_exact.runtime.tasks import Outcome, Task
from topokura_exact.states.blocks import Request
from topokura_exact.states.normal.decide import decide_winding
from topokura_exact.states.normal.fixed_point import BITS, FixedPointBlock
from topokura_exact.states.normal.floats import Array, in_floats
from topokura_exact.states.normal.leaves import LeafJudge
from topokura_exact.states.normal.plan import winding_bounds
from topokura_exact.states.normal.pruning import Pruner
from topokura_exact.states.normal.symmetry import Symmetries
from topokura_exact.states.normal.wide import WideBlock, is_wide
from topokura_exact.states.normal.witness import Witness

_BATCH_ENTRIES = 150_000
# So many are decided sooner than one relaxation is solved.
_FEW_LEAVES = 250
_MOST_CHILDREN = 50_000


@dataclass(frozen=True)
class SearchProblem:
    """All that a worker needs. Components that are not in `order` are 0."""

    block: Block
    order: tuple[int, ...]
    generators: tuple[tuple[int, ...], ...]
    request: Request

    def windings(self, leaves: Array) -> Array:
        """Whole prefixes (rows) as winding vectors (rows) in the block's own order."""
        windings = np.zeros((len(leaves), self.block.cycle_count), np.int64)
        windings[:, list(self.order)] = leaves
        return windings


ROOT = Task(1.0, [[]])


def search_step(problem: SearchProblem, task: Task, seconds: float) -> Outcome:
    """Search depth first below the task's prefixes for about so long."""
    deadline = time.monotonic() + seconds
    walk = _Walk(_prepared(problem), deadline)
    stack = [Task(task.share, np.array(task.data, np.int32))]
    # The matrices are small, so more threads only slow BLAS down. Overflow in a proposal is harmless.
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        while stack:
            stack += walk.visit(stack.pop())
            if time.monotonic() > deadline:
                break
    return Outcome(walk.findings, stack)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Tools:
    """What is computed once for each problem in each process."""

    def __init__(self, problem: SearchProblem) -> None:
        self.problem, block = problem, problem.block
        self.bounds = winding_bounds(block)
        self.forced = [j for j, bound in enumerate(self.bounds) if not bound]
        self.symmetries = Symmetries(block, problem.generators, problem.order)
        self.batch = max(4, _BATCH_ENTRIES // block.size)
        self.pruner = lru_cache(maxsize=128 if in_floats(block).dense else 4)(self._pruner)
        self.integers: FixedPointBlock | WideBlock | None = None
        self.judge: LeafJudge | None = None
        # Without them every winding in the box is decided with balls; for a single one that is no slower.
        if problem.order:
            with suppress(OverflowError), np.errstate(all="ignore"):
                self.integers = FixedPointBlock(block, in_floats(block))
                self.judge = LeafJudge(in_floats(block), self.integers)
            with suppress(OverflowError):
                if is_wide(block, in_floats(block)):
                    self.integers = WideBlock(block, in_floats(block))

    def leaves_below(self, depth: int) -> int:
        """The number of windings in the box that share a prefix, counting a few levels only."""
        return math.prod(2 * self.bounds[j] + 1 for j in self.problem.order[depth : depth + 8])

    def _pruner(self, depth: int) -> Pruner:
        assert self.integers is not None
        floats = (
            self.integers.floats if isinstance(self.integers, WideBlock) else in_floats(self.problem.block)
        )
        return Pruner(floats, self.integers, [*self.forced, *self.problem.order[:depth]])


@lru_cache(maxsize=2)
def _prepared(problem: SearchProblem) -> _Tools:
    return _Tools(problem)


class _Walk:
    """Visits batches of nodes and collects the findings.

    `count` is the number of states, and `size N` that of orbits with N states. `leaders` has the greatest member
    of each orbit, followed by the orbit's size. `records` has the reason for every node that was closed.
    """

    def __init__(self, tools: _Tools, deadline: float) -> None:
        self.tools, self.problem, self.deadline = tools, tools.problem, deadline
        self.recording = tools.problem.request.keep_evidence
        self.findings: dict[str, Any] = {
            "count": 0,
            "origin": 0,
            "leaders": [],
            "undecided": [],
            "records": [],
        }

    def record(self, kind: str, prefix: Array, **evidence: Any) -> None:
        if self.recording:
            self.findings["records"].append({"kind": kind, "prefix": prefix.tolist(), **evidence})

    def visit(self, task: Task) -> list[Task]:
        """Close the nodes that can be closed, and return what is left to do, the most promising last."""
        prefixes = self._without_outranked(task.data)
        if prefixes.shape[1] == len(self.problem.order):
            # A cut is slower to find than a witness, but many leaves share one, which shortens a certificate.
            leaves = self._without_separated(prefixes) if self.recording else prefixes
            left = self._decide(self._settle(leaves))
            return [Task(task.share * len(left) / len(task.data), left)] if len(left) else []
        if self.recording or len(prefixes) * self.tools.leaves_below(prefixes.shape[1]) > _FEW_LEAVES:
            prefixes = self._without_separated(prefixes)
        if not len(prefixes):
            return []
        bound = self.tools.bounds[self.problem.order[prefixes.shape[1]]]
        if len(prefixes) > 1 and len(prefixes) * bound > _MOST_CHILDREN:
            return [Task(task.share / 2, half) for half in np.array_split(prefixes, 2)]
        values = np.arange(-bound, bound + 1, dtype=np.int32)
        children = np.column_stack([np.repeat(prefixes, len(values), 0), np.tile(values, len(prefixes))])
        children = children[np.argsort(-np.abs(children).sum(1), kind="stable")]
        batches = np.array_split(children, -(-len(children) // self.tools.batch))
        return [Task(task.share / len(batches), batch) for batch in batches]

    def _without_outranked(self, prefixes: Array) -> Array:
        rows, elements = self.tools.symmetries.outranked(prefixes)
        if self.recording:
            for prefix, element in zip(prefixes[rows], elements.tolist(), strict=True):
                self.record("outranked", prefix, symmetry=element)
        return np.delete(prefixes, rows, 0)

    def _without_separated(self, prefixes: Array) -> Array:
        if self.tools.integers is None or not prefixes.size:
            return prefixes
        alive = np.ones(len(prefixes), bool)
        for rows, cuts, chosen in self.tools.pruner(prefixes.shape[1]).prune(prefixes):
            alive[rows] = False
            if self.recording:
                weights = {
                    c: {"a": cuts.a[c].tolist(), "v": cuts.v[c].tolist()} for c in set(chosen.tolist())
                }
                for prefix, cut in zip(prefixes[rows], chosen.tolist(), strict=True):
                    self.record("separated", prefix, **weights[cut])
        return prefixes[alive]

    def _settle(self, leaves: Array) -> Array:
        """Decide leaves in bulk, and return those that stay open."""
        if self.tools.judge is None or not len(leaves):
            return leaves
        is_open = np.ones(len(leaves), bool)
        zeta_bits = self.tools.judge.integers.zeta_bits
        for rows, found in self.tools.judge.settle(np.ascontiguousarray(self.problem.windings(leaves).T)):
            is_open[rows[found.exists | found.excluded]] = False
            for column in np.flatnonzero(found.exists | (found.excluded & self.recording)):
                witness = Witness(
                    BITS, found.turns[:, column].tolist(), zeta_bits, found.zeta[:, column].tolist()
                )
                if found.exists[column]:
                    self._count(leaves[rows[column]], witness)
                else:
                    self.record("excluded", leaves[rows[column]], **witness._asdict())
        return leaves[is_open]

    def _decide(self, leaves: Array) -> Array:
        """Decide leaves one by one, and return those for which there was no time."""
        for done, (leaf, winding) in enumerate(
            zip(leaves, self.problem.windings(leaves).tolist(), strict=True), 1
        ):
            verdict, witness, angles = decide_winding(self.problem.block, tuple(winding))
            if witness and verdict == "state":
                self._count(leaf, witness)
            elif witness:
                self.record("excluded", leaf, **witness._asdict())
            elif angles:
                self.record("right angle", leaf, angles=list(map(encode, angles)))
            else:
                self.findings["undecided"].append(winding)
            if time.monotonic() > self.deadline:
                return leaves[done:]
        return leaves[:0]

    def _count(self, leaf: Array, witness: Witness) -> None:
        """Count a state's orbit if the state is its greatest member, which no symmetry can have outranked."""
        size, own = 0, leaf.tolist()
        for layer, _ in self.tools.symmetries.orbit(leaf):
            if max(layer.tolist()) > own:
                self.record("image", leaf)
                return
            size += len(layer)
        self.findings["count"] += size
        self.findings["origin"] += not any(own)
        self.findings[f"size {size}"] = self.findings.get(f"size {size}", 0) + 1
        if self.problem.request.keep_states:
            self.findings["leaders"].append([*own, size])
        self.record("state", leaf, orbit_size=size, **witness._asdict())
