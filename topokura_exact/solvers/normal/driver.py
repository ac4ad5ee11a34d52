"""Plans the search of a block, and runs it for as long as there is time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from topokura_exact.model.block import Block
from topokura_exact.model.cuts import overloaded_cut
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.tasks import Outcome, explore
from topokura_exact.solvers.normal.plan import branching_order, winding_box
from topokura_exact.solvers.normal.problem import SearchProblem
from topokura_exact.solvers.normal.result import block_result, centre_alone
from topokura_exact.solvers.normal.search import ROOT, search_step, widest_level
from topokura_exact.solvers.normal.symmetry import affordable_generators
from topokura_exact.solvers.normal.walk import Centre, central_state, walk_root, walk_step
from topokura_exact.states.blocks import BlockResult, Request

_FEW_WINDINGS = 250
_FEW_CELLS = 60
# A little longer than a search waits for its workers.
_PATIENCE_SECONDS = 10.0
# Both are about the width of one level. They are generous, since the first dive into the tree overestimates it.
_OUT_OF_REACH = 1e14
_MOST_NODES_A_SECOND = 1e7
_MOST_LISTED_ANGLES = 20_000_000
_YEARS = "this search would take years: take a smaller complex, or be content with a lower bound"
_TOO_LONG = "this search looks far too long for the time limit: take a smaller complex, or more time and jobs"


def searched_states(block: Block, request: Request, control: Control) -> BlockResult:
    """The easy state comes first, so that no limit leaves the result empty."""
    if not block.is_undriven and (cut := overloaded_cut(block)):
        evidence = {"method": "overloaded", "v": cut.vector(block.size)} if request.keep_evidence else None
        return BlockResult(0, (), [] if request.keep_states else None, evidence=evidence)
    box = winding_box(block)
    plain = SearchProblem(block, tuple(j for j, (low, high) in enumerate(box) if low < high), (), request)
    windings = math.prod(box[j][1] - box[j][0] + 1 for j in plain.order[:10])
    if windings == 1 and block.rests and not request.keep_evidence:
        return block_result(plain, centre_alone(plain, central_state(block, with_witness=False)))
    if windings == 1 or (windings <= _FEW_WINDINGS and block.size <= _FEW_CELLS):
        with suppress(OutOfTime), interruptible(control, Grace.SOLVER):
            return _few_states(plain)
    centre, run = None, None
    with suppress(OutOfTime), interruptible(control, Grace.SOLVER):
        centre = central_state(block, with_witness=request.keep_evidence)
        run = _Run(block, request, control)
        run.advance(centre)
    if run and ((found := run.findings()).get("count") or not run.search.remaining):
        return block_result(run.problem, found, run.unfinished())
    return block_result(plain, centre_alone(plain, centre), run.unfinished() if run else control.stop_reason)


def _few_states(problem: SearchProblem) -> BlockResult:
    """Decide a small box outright. The symmetries are looked for only if there are states for them to relate."""

    def decided(order: Sequence[int], generators: list[list[int]]) -> BlockResult:
        own = replace(problem, order=tuple(order), generators=tuple(map(tuple, generators)))
        if (outcome := search_step(own, ROOT, math.inf)).remaining:
            raise OutOfTime
        return block_result(own, outcome.findings)

    block, order = problem.block, problem.order
    found = decided(order, [list(range(-1, -block.size - 1, -1))] if block.rests and order else [])
    if found.count < 2:
        return found
    return decided(branching_order(block), affordable_generators(block, len(order)))


class _Run:
    """The search, and the walk where the search is not expected to end.

    Each meets a state at most once, but both can meet the same. So the result is that of the one that has more.
    """

    def __init__(self, block: Block, request: Request, control: Control) -> None:
        def make_plan() -> dict[str, Any]:
            order = branching_order(block)
            return {"order": order, "generators": affordable_generators(block, len(order))}

        self.control = control
        self.name = fingerprint(block.describe()) if control.checkpoint else ""
        plan = control.remember(f"normal plan {self.name}", make_plan)
        self.problem = SearchProblem(
            block, tuple(plan["order"]), tuple(map(tuple, plan["generators"])), request
        )
        self.search, self.walk = Outcome({}, [ROOT]), Outcome()
        self.advice = ""

    def advance(self, centre: Centre | None) -> None:
        """Search until the tree looks too wide to be finished; then walk; and then search on."""
        control = self.control
        self._search(self._is_late)
        if not self.search.remaining:
            return
        is_late = self._is_late(self.search.findings)
        if widest_level(self.search.findings) > _OUT_OF_REACH:
            self.advice = _YEARS
        elif is_late and control.seconds_left > 1:
            self.advice = _TOO_LONG
        if self.advice and control.seconds_left > _PATIENCE_SECONDS:
            message = (
                f"{self.advice}. It now looks for easy states, which Ctrl-C or the time limit will report"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        if centre:
            self._walk(centre, wanted=is_late)
        if not control.expired:
            self._search(lambda _: False)

    def _is_late(self, findings: dict[str, Any]) -> bool:
        """With a checkpoint, later runs can finish what this one cannot."""
        checkpoint = self.control.checkpoint
        seconds = math.inf if checkpoint and checkpoint.is_file else self.control.seconds_left
        return widest_level(findings) > min(_OUT_OF_REACH, seconds * _MOST_NODES_A_SECOND)

    def _search(self, pauses: Callable[[dict[str, Any]], bool]) -> None:
        key, roots = f"normal search {self.name}", self.search.remaining
        label = f"searching {self.problem.block.cycle_count} winding components"
        outcome = explore(
            search_step, self.problem, roots, self.control, key=key, label=label, give_up=pauses
        )
        if not self.control.checkpoint:  # It would have held the earlier findings.
            outcome.absorb(Outcome(self.search.findings))
        self.search = outcome

    def _walk(self, centre: Centre, *, wanted: bool) -> None:
        """If it is not wanted, what an earlier run found is still read from the checkpoint."""
        problem, key = self.problem, f"normal walk {self.name}"

        def ends(findings: dict[str, Any]) -> bool:
            listed = findings.get("count", 0) * problem.request.keep_states
            return not wanted or listed * problem.block.size > _MOST_LISTED_ANGLES

        if wanted or (self.control.checkpoint and key in self.control.checkpoint.entries):
            roots, label = [walk_root(problem, centre)], "walking from state to state"
            self.walk = explore(walk_step, problem, roots, self.control, key=key, label=label, give_up=ends)

    def findings(self) -> dict[str, Any]:
        found, walked = self.search.findings, self.walk.findings
        return walked if self.search.remaining and walked.get("count", 0) > found.get("count", 0) else found

    def unfinished(self) -> str:
        if not self.search.remaining:
            return ""
        share = min(max(0.01, sum(task.share for task in self.search.remaining)), 1)
        reason = f"{self.control.stop_reason} with about {share:.0%} of the search tree open"
        return f"{reason}; {self.advice}" if self.advice else reason
