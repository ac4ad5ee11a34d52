"""The tree search over winding vectors.

A task holds prefixes, the values of the first components in the order, as rows. Once a level is wide, each prefix
becomes a box, and its task holds `{"boxes": rows}`. Whole windings that boxes have left are `{"leaves": rows}`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from topokura_exact.runtime.deadline import OutOfTime
from topokura_exact.runtime.tasks import Outcome, Task
from topokura_exact.solvers.normal.findings import Findings
from topokura_exact.solvers.normal.floats import Array
from topokura_exact.solvers.normal.problem import SearchProblem, prepared

ROOT = Task(1.0, [[]])

# So many are decided sooner than one relaxation is solved.
_FEW_LEAVES = 250
_MOST_CHILDREN = 50_000
_WIDE_LEVEL = 1000
_LARGE_GROUP = 100


def search_step(problem: SearchProblem, task: Task, seconds: float) -> Outcome:
    """Search depth first below the task for about so long."""
    return depth_first(_visit, problem, task, seconds)


def widest_level(findings: dict[str, Any]) -> float:
    """Knuth's estimate of the nodes on the widest level met so far: those of one task, over its share."""
    return max(
        (2.0 ** min(int(key[8:]), 1000) for key in findings if key.startswith("width 2^")), default=1.0
    )


def depth_first(
    visit: Callable[[Findings, Task], list[Task]],
    problem: SearchProblem,
    task: Task,
    seconds: float,
    *,
    states_only: bool = False,
) -> Outcome:
    """A visit that is cut short counts as not begun."""
    deadline, outcome = time.monotonic() + seconds, Outcome({}, [task])
    stack, visited = outcome.remaining, list[dict[str, Any]]()
    try:
        # The matrices are small, so more threads only slow BLAS down. Overflow in a proposal is harmless.
        with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
            while stack and not (visited and time.monotonic() > deadline):
                findings = Findings(prepared(problem), deadline, states_only=states_only)
                rest, last = _next_task(stack, findings.tools.batch)
                stack, visited = [*rest, *visit(findings, last)], [*visited, findings.data]
    except OutOfTime:
        prepared.cache_clear()
    outcome = Outcome({}, stack)
    for data in visited:
        outcome.absorb(Outcome(data))
    return outcome


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _next_task(stack: list[Task], batch: int) -> tuple[list[Task], Task]:
    """The last task, and the others. Boxes need not be alike, so their small tasks are merged."""
    *rest, task = stack
    while rest and _boxes(task) and 0 < _boxes(rest[-1]) <= batch - _boxes(task):
        other = rest.pop()
        task = Task(
            task.share + other.share, {"boxes": np.concatenate([other.data["boxes"], task.data["boxes"]])}
        )
    return rest, task


def _boxes(task: Task) -> int:
    return len(task.data.get("boxes", ())) if isinstance(task.data, dict) else 0


def _visit(findings: Findings, task: Task) -> list[Task]:
    """Close the nodes that can be closed, and return what is left to do, the most promising last."""
    if task.share and (nodes := _boxes(task) if isinstance(task.data, dict) else len(task.data)):
        findings.data[f"width 2^{round(math.log2(nodes) - math.log2(task.share))}"] = 1
    if _boxes(task):
        return _visit_boxes(findings, task.share, np.asarray(task.data["boxes"]))
    if isinstance(task.data, dict):
        return _visit_leaves(findings, task.share, np.asarray(task.data["leaves"], np.int32))
    tools, order = findings.tools, findings.problem.order
    prefixes = findings.without_outranked(np.asarray(task.data, np.int32))
    depth, width = prefixes.shape[1], len(task.data) / max(task.share, 1e-300)
    # A cut is slower to find than a witness, but many leaves share one, which shortens a certificate.
    if findings.recording or (depth < len(order) and len(prefixes) * tools.leaves_below(depth) > _FEW_LEAVES):
        prefixes = findings.without_separated(prefixes)
    if depth == len(order):
        return _visit_leaves(findings, task.share, prefixes)
    if not len(prefixes):
        return []
    width *= len(prefixes) / len(task.data)
    # Boxes make no use of symmetry, and a large group goes on thinning the levels far down the tree.
    # The width is often overestimated, so past some size of the group it cannot be the judge.
    if (
        width > _WIDE_LEVEL
        and width > _WIDE_LEVEL * (len(tools.symmetries.elements) / 4) ** 2
        and len(tools.symmetries.elements) < _LARGE_GROUP
        and tools.boxes
        and tools.boxes.contracts
    ):
        findings.data["narrowed"] = len(prefixes)
        return [Task(task.share, {"boxes": tools.boxes.below(order[:depth], prefixes)})]
    low, high = tools.ranges[depth]
    if len(prefixes) > 1 and len(prefixes) * (high - low) > _MOST_CHILDREN:
        return [Task(task.share / 2, half) for half in np.array_split(prefixes, 2)]
    values = np.arange(low, high + 1, dtype=np.int32)
    children = np.column_stack([np.repeat(prefixes, len(values), 0), np.tile(values, len(prefixes))])
    children = children[np.argsort(-np.abs(children).sum(1), kind="stable")]
    batches = np.array_split(children, -(-len(children) // tools.batch))
    return [Task(task.share / len(batches), batch) for batch in batches]


def _visit_leaves(findings: Findings, share: float, leaves: Array) -> list[Task]:
    left = findings.decide(findings.settle(leaves)[1])
    return [Task(share * len(left) / len(leaves), {"leaves": left})] if len(left) else []


def _visit_boxes(findings: Findings, share: float, given: Array) -> list[Task]:
    tools = findings.tools
    assert tools.boxes is not None
    boxes, windings = tools.boxes.step(given)
    leaves = findings.without_outranked(windings[:, list(findings.problem.order)].astype(np.int32))
    tasks = [Task(0.0, {"leaves": leaves})] if len(leaves) else []
    batches = np.array_split(boxes, -(-len(boxes) // (tools.batch // 2))) if len(boxes) else []
    return [*(Task(share / len(batches), {"boxes": batch}) for batch in batches), *tasks]
