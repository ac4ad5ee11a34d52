"""The normal states of a block with cycles, by a search over its windings.

Four public functions are rows of `solvers/dispatch.py`. They plan the search, give it to the workers for as long
as there is time, and turn its findings into a result. `search.py` is one worker's step, and docs/theory/normal.md has
the proofs.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from topokura_exact.model.block import Block
from topokura_exact.model.cuts import overloaded_cut
from topokura_exact.model.windings import winding_box
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.tasks import Outcome, explore
from topokura_exact.solvers.normal.evidence import HasState, OverloadEvidence, SearchEvidence
from topokura_exact.solvers.normal.findings import Findings, Sieve
from topokura_exact.solvers.normal.floats import Array
from topokura_exact.solvers.normal.listing import UnfoldedOrbits
from topokura_exact.solvers.normal.problem import SearchProblem, Tools, branching_order
from topokura_exact.solvers.normal.search import ROOT, search_step
from topokura_exact.solvers.normal.state import normal_state
from topokura_exact.solvers.normal.symmetry import affordable_generators
from topokura_exact.solvers.normal.walk import Centre, central_state, walk_root, walk_step
from topokura_exact.states.blocks import BlockResult, Orbit, Request, Undecided

_PATIENCE_SECONDS = 10.0
# Both are about the width of one level. They are generous, since the first dive into the tree overestimates it.
_OUT_OF_REACH = 1e14
_MOST_NODES_A_SECOND = 1e7
_MOST_LISTED_ANGLES = 20_000_000
_YEARS = "this search would take years: take a smaller complex, or be content with a lower bound"
_TOO_LONG = "this search looks far too long for the time limit: take a smaller complex, or more time and jobs"


def overloaded_states(block: Block, request: Request, control: Control) -> BlockResult | None:
    """The empty result, if the cut around one phase is proved to be overloaded. Otherwise None."""
    if (cut := overloaded_cut(block)) is None:
        return None
    evidence = OverloadEvidence(cut.vector(block.size)) if request.keep_evidence else None
    return BlockResult(0, (), [] if request.keep_states else None, evidence=evidence)


def resting_state(block: Block, request: Request, control: Control) -> BlockResult:
    """The one normal state of a block that rests and whose box holds only the winding 0. It leaves no evidence."""
    problem = _without_symmetries(block, request)
    return _result(problem, _centre_alone(problem, central_state(block, with_witness=False)))


def few_states(block: Block, request: Request, control: Control) -> BlockResult | None:
    """The normal states of a block with a small box, decided in this process. None if time runs out first.

    The symmetry group is looked for only if there are two states for it to relate.
    """

    def decided(order: Sequence[int], generators: list[list[int]]) -> BlockResult | None:
        problem = SearchProblem(block, tuple(order), tuple(map(tuple, generators)), request)
        outcome = search_step(problem, ROOT, math.inf)
        return None if outcome.remaining else _result(problem, Findings.read(outcome.findings))

    order = _without_symmetries(block, request).order
    with suppress(OutOfTime), interruptible(control, Grace.SOLVER):
        found = decided(order, [list(range(-1, -block.size - 1, -1))] if block.rests and order else [])
        if found is None or found.count < 2:
            return found
        return decided(branching_order(block), affordable_generators(block, len(order)))
    return None


def searched_states(block: Block, request: Request, control: Control) -> BlockResult:
    """The normal states of any block with cycles.

    If time runs out, the result has the states that are proved and says how much of the tree is open. A central
    state is proved first, so that a short limit still gives one.
    """
    centre, progress = None, None
    with suppress(OutOfTime), interruptible(control, Grace.SOLVER):
        centre = central_state(block, with_witness=request.keep_evidence)
        for stage in _stages(block, request, control, centre):
            progress = stage
    unfinished = progress.unfinished(control.stop_reason) if progress else control.stop_reason
    if progress and (progress.findings.count or not unfinished):
        return _result(progress.problem, progress.findings, unfinished)
    problem = _without_symmetries(block, request)
    return _result(problem, _centre_alone(problem, centre), unfinished)


def in_orbits(block: Block, request: Request, windings: Callable[[Sequence[int]], Array]) -> BlockResult:
    """The result that a search would give, for a block whose normal states are all known already.

    `windings` gives the named components of their windings, with a row for each state.
    """
    order = branching_order(block)
    generators = tuple(map(tuple, affordable_generators(block, len(order))))
    problem = SearchProblem(block, tuple(order), generators, request)
    states = windings(order)
    return _result(problem, Sieve(Tools(problem), math.inf).counted(states, [None] * len(states)))


@dataclass(frozen=True)
class _Progress:
    """How far the search has come, what the walk has found, and any advice for the user."""

    problem: SearchProblem
    search: Outcome
    walked: Findings = field(default_factory=Findings)
    advice: str = ""

    @property
    def findings(self) -> Findings:
        """Those of the search or of the walk, whichever has more states. They may share states, so are not added."""
        searched = Findings.read(self.search.findings)
        return self.walked if self.search.remaining and self.walked.count > searched.count else searched

    def unfinished(self, stop_reason: str) -> str:
        """Why some of the box is not searched, or nothing if all of it is."""
        if not self.search.remaining:
            return ""
        share = min(max(0.01, sum(task.share for task in self.search.remaining)), 1)
        reason = f"{stop_reason} with about {share:.0%} of the search tree open"
        return f"{reason}; {self.advice}" if self.advice else reason


def _stages(block: Block, request: Request, control: Control, centre: Centre | None) -> Iterator[_Progress]:
    """Search until the tree looks too wide to be finished; then walk; and then search on.

    The progress is yielded after each stage, so that an interruption loses only the stage that it falls in.
    """
    name = fingerprint(block.describe()) if control.checkpoint else ""
    problem = _planned(block, request, control, name)
    yield (progress := _Progress(problem, Outcome({}, [ROOT])))
    yield (progress := _searched(progress, control, name, until=partial(_is_too_wide, control=control)))
    if not progress.search.remaining:
        return
    found = Findings.read(progress.search.findings)
    is_too_wide = _is_too_wide(found, control)
    if found.widest_level > _OUT_OF_REACH:
        yield (progress := replace(progress, advice=_YEARS))
    elif is_too_wide and control.seconds_left > 1:
        yield (progress := replace(progress, advice=_TOO_LONG))
    if progress.advice and control.seconds_left > _PATIENCE_SECONDS:
        message = (
            f"{progress.advice}. It now looks for easy states, which Ctrl-C or the time limit will report"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    if centre:
        walked = _walked(problem, centre, control, name, wanted=is_too_wide)
        yield (progress := replace(progress, walked=walked))
    if not control.expired:
        yield _searched(progress, control, name, until=lambda found: False)


def _planned(block: Block, request: Request, control: Control, name: str) -> SearchProblem:
    """The problem with its order and its symmetries. A resumed run takes both from its checkpoint."""

    def plan() -> dict[str, object]:
        order = branching_order(block)
        return {"order": order, "generators": affordable_generators(block, len(order))}

    stored = control.remember(f"normal plan {name}", plan)
    return SearchProblem(block, tuple(stored["order"]), tuple(map(tuple, stored["generators"])), request)


def _without_symmetries(block: Block, request: Request) -> SearchProblem:
    order = tuple(j for j, (low, high) in enumerate(winding_box(block)) if low < high)
    return SearchProblem(block, order, (), request)


def _is_too_wide(found: Findings, control: Control) -> bool:
    """Whether the search looks too long for the time left. With a checkpoint, later runs have all the time."""
    seconds = math.inf if control.checkpoint and control.checkpoint.is_file else control.seconds_left
    return found.widest_level > min(_OUT_OF_REACH, seconds * _MOST_NODES_A_SECOND)


def _searched(
    progress: _Progress, control: Control, name: str, until: Callable[[Findings], bool]
) -> _Progress:
    """The progress once the search has ended, time has run out, or `until` holds for its findings."""
    problem, earlier = progress.problem, progress.search
    outcome = explore(
        search_step,
        problem,
        earlier.remaining,
        control,
        key=f"normal search {name}",
        label=f"searching {problem.block.cycle_count} winding components",
        give_up=lambda stored: until(Findings.read(stored)),
    )
    if not control.checkpoint:  # It would have held the earlier findings.
        outcome.absorb(Outcome(earlier.findings))
    return replace(progress, search=outcome)


def _walked(problem: SearchProblem, centre: Centre, control: Control, name: str, *, wanted: bool) -> Findings:
    """The states that a walk from the centre finds. If none is `wanted`, those that the checkpoint has."""
    key = f"normal walk {name}"
    if not wanted and not (control.checkpoint and key in control.checkpoint.entries):
        return Findings()

    def has_enough(found: Findings) -> bool:
        return (
            not wanted or found.count * problem.request.keep_states * problem.block.size > _MOST_LISTED_ANGLES
        )

    outcome = explore(
        walk_step,
        problem,
        [walk_root(problem, centre)],
        control,
        key=key,
        label="walking from state to state",
        give_up=lambda stored: has_enough(Findings.read(stored)),
    )
    return Findings.read(outcome.findings)


def _centre_alone(problem: SearchProblem, centre: Centre | None) -> Findings:
    """The findings that hold just this state, for a problem without symmetries."""
    if centre is None:
        return Findings()
    prefix = [centre.winding[j] for j in problem.order]
    records = [HasState(prefix, centre.witness)] if centre.witness else []
    return Findings(1, {1: 1}, [[*prefix, 1]] * problem.request.keep_states, records=records)


def _result(problem: SearchProblem, found: Findings, unfinished: str = "") -> BlockResult:
    """The result of the findings. It is complete unless a winding is undecided or `unfinished` gives a reason."""
    block, request = problem.block, problem.request
    reason = "a cosine is too close to 0 to decide"
    if problem.generators:
        reason += ", here and in its symmetric images"
    undecided = [Undecided(reason, tuple(winding)) for winding in sorted(found.undecided)]
    leaders = np.array(sorted(found.leaders), np.int64).reshape(-1, len(problem.order) + 1)
    members = zip(problem.windings(leaders[:, :-1]).tolist(), leaders[:, -1].tolist(), strict=True)
    evidence = None
    if request.keep_evidence:
        box, narrowed = winding_box(block), found.narrowed > 0
        evidence = SearchEvidence(problem.order, box, problem.generators, found.records, narrowed)
    return BlockResult(
        found.count,
        (found.count,) if found.count else (),
        UnfoldedOrbits(problem, leaders[:, :-1].tolist()) if request.keep_states else None,
        undecided=(*undecided, Undecided(unfinished)) if unfinished else tuple(undecided),
        orbits=tuple(Orbit(tuple(winding), size) for winding, size in sorted(members)),
        orbit_sizes=dict(sorted(found.orbit_sizes.items())),
        evidence=evidence,
        orbit_state=partial(normal_state, block),
    )
