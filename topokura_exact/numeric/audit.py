"""Judging another program's answers, row by row, against the proved states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from time import monotonic

from topokura_exact.errors import InputError
from topokura_exact.model.system import System
from topokura_exact.numeric.arguments import number_between
from topokura_exact.numeric.claims import Claim
from topokura_exact.numeric.locating import Finding, Locator, named
from topokura_exact.numeric.verdicts import Audit, RowVerdict, Verdict
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, check_time, interruptible
from topokura_exact.runtime.progress import Progress
from topokura_exact.solvers.solve import solve
from topokura_exact.states.blocks import Request, Which, default_which
from topokura_exact.states.on_time import SEARCH_SHARE
from topokura_exact.states.results import States
from topokura_exact.states.state import State

DEFAULT_TOLERANCE = 0.01
# Rows with fewer decimal places are read as if they had this many: 0.5 is taken for 0.50.
_FEWEST_DECIMALS = 2
_WIDEST_ROUNDING = 0.25
_DOUBLE_DECIMALS = 16
# Doubles this large lie more than 0.001 apart.
_HUGE_PHASE = 2**43


def audit(
    system: System,
    claims: Sequence[Claim],
    control: Control,
    *,
    which: Which | None = None,
    states: States | None = None,
    tolerance: float | None = None,
) -> Audit:
    """Give each claim a verdict against `states`, or else against the `which` states, which are found first.

    That search gets a share of the time limit. A row that is not reached in time is undecided, never guessed.
    InputError is raised if `states` is not a whole list of this model.
    """
    system.require_numbers()
    if tolerance is not None:
        tolerance = number_between("the tolerance", tolerance, 0, 1)
    end = monotonic() + control.seconds_left
    if states is None:
        with control.portion(SEARCH_SHARE):
            states = solve(system, Request(default_which(which, system.is_gradient)), control)
    elif not isinstance(states, States) or states.system != system:
        raise InputError("`states` must be a result of the same model")
    elif not states.is_whole or not states.listed:
        raise InputError("`states` must list both sectors: solve without `sector` and `count_only`")
    elif which not in (None, states.which):
        raise InputError(f"which is {which!r}, but `states` holds the {states.which!r} ones")
    states.require_every_index("an audit")
    # A first Ctrl-C that has ended the search leaves the rows their time.
    judging = Control(max(0.0, end - monotonic())) if control.interrupted else control
    judged = _judged(states, claims, tolerance, judging, control.progress) if states.is_split else []
    _, matched, unresolved = judged[-1] if judged else (None, 0, 0)
    reason = "the audit was interrupted" if judging.interrupted else f"{judging.stop_reason} before this row"
    left = [
        RowVerdict(n, claim.place, "undecided", reason)
        for n, claim in enumerate(claims, 1)
        if n > len(judged)
    ]
    return Audit(states, (*(row for row, _, _ in judged), *left), matched, unresolved + len(left))


def _judged(
    states: States, claims: Sequence[Claim], tolerance: float | None, control: Control, progress: Progress
) -> list[tuple[RowVerdict, int, int]]:
    """The verdicts that there is time for, each with the numbers of matched and unresolved rows up to it."""
    judged = []
    with suppress(OutOfTime), interruptible(control, Grace.RESULT):
        auditor = _Auditor(states, tolerance)
        for number, claim in enumerate(claims, 1):
            check_time()
            if control.interrupted:
                break
            progress.report("auditing the rows", (number - 1) / len(claims))
            judged.append((auditor.judge(number, claim), auditor.matched, auditor.unresolved))
    return judged


class _Auditor:
    """Judges rows in order, and remembers which states they found."""

    def __init__(self, states: States, tolerance: float | None) -> None:
        self._states, self._tolerance = states, tolerance
        self._locator = Locator(states.system, states)
        self._first_rows: dict[tuple[int, ...], RowVerdict] = {}
        self.matched = self.unresolved = 0

    def judge(self, number: int, claim: Claim) -> RowVerdict:
        if claim.theta is None:
            return RowVerdict(number, claim.place, "invalid", "a phase is NaN, infinite or has overflowed")
        rounding = self._locator.rounding(max(claim.decimals, _FEWEST_DECIMALS))
        tolerance = self._tolerance or max(DEFAULT_TOLERANCE, min(rounding, _WIDEST_ROUNDING))
        found = self._locator.locate(claim.theta, tolerance, claim.decimals)
        row = RowVerdict(number, claim.place, "undecided", found.reason, tolerance)
        if found.status == "none":
            if any(abs(float(x)) > _HUGE_PHASE for x in claim.theta) and _may_be_doubles(claim):
                self.unresolved += 1
                return replace(row, reason="the phases are too large for their digits to fix the angles")
            hint = f"; {named(found.state)} is {found.distance:.2g} away" if found.state else ""
            return replace(row, verdict="spurious", reason=found.reason + hint)
        if found.status == "undecided":
            self.unresolved += found.may_be_listed
            return row
        row = replace(row, distance=found.distance, digits=_digits(found, claim))
        if found.state is None:
            return self._on_continuum(row, claim)
        row = self._at_state(row, claim, found.state)
        if row.verdict == "misclassified" and found.may_have_twin:
            return replace(row, verdict="undecided", reason=f"{row.reason}, unless another state is as near")
        return row

    def _on_continuum(self, row: RowVerdict, claim: Claim) -> RowVerdict:
        reason = "a true state, on a continuum"
        if claim.stable:
            return replace(row, verdict="misclassified", reason=f"claimed stable, but {reason}: degenerate")
        verdict: Verdict = "continuum" if self._states.which == "all" else "other"
        unchecked = "" if claim.index is None else "; the index is not checked"
        return replace(row, verdict=verdict, reason=reason + unchecked)

    def _at_state(self, row: RowVerdict, claim: Claim, state: State) -> RowVerdict:
        which = self._states.which
        # The locator keeps one object for each state of a block, and comparing those is quick.
        key = tuple(id(part) for sector in state.parts for part in sector.parts)
        if first := self._first_rows.get(key):
            reason = f"the same state as row {first.number}"
            row = replace(
                row, verdict="duplicate", reason=reason, position=first.position, duplicate_of=first.number
            )
        elif not _is_of_kind(state, which):
            row = replace(row, verdict="other", reason=f"a true state, but not {which}: {named(state)}")
        elif (position := self._states.position(state)) is not None:
            row = replace(row, verdict="matched", reason=named(state), position=position)
        elif state.degenerate and self._states.complete:  # A complete list has every isolated state.
            return self._on_continuum(row, claim)
        elif self._states.complete:
            return replace(row, state=state, reason=f"{named(state)} is proved, but is not in the list")
        else:
            row = replace(row, verdict="matched", reason=f"{named(state)}, which the incomplete list lacks")
        row = replace(row, state=state)
        self._first_rows.setdefault(key, row)
        self.matched += row.verdict == "matched"
        return _with_classification(row, claim, state)


def _is_of_kind(state: State, which: Which) -> bool:
    return {"normal": state.normal, "stable": state.stable, "all": True}[which]


def _with_classification(row: RowVerdict, claim: Claim, state: State) -> RowVerdict:
    unstable = state.degenerate or any(part.index for sector in state.parts for part in sector.parts)
    wrong, unproved = [], []
    if claim.stable is not None:
        if not (state.stable or unstable):
            unproved.append("stability")
        elif claim.stable != state.stable:
            wrong.append("stable" if claim.stable else "unstable")
    if claim.index is not None:
        if state.index is None:
            unproved.append("index")
        elif claim.index != state.index:
            wrong.append(f"of index {claim.index}")
    if wrong:
        return replace(
            row, verdict="misclassified", reason=f"claimed {' and '.join(wrong)}, but it is {named(state)}"
        )
    if unproved:
        return replace(
            row, verdict="undecided", reason=f"a true state whose {unproved[0]} could not be proved"
        )
    return row


def _digits(found: Finding, claim: Claim) -> int:
    """The largest d with an error of at most 10^-d, but no more than the row or a double has."""
    most = max(claim.decimals, _DOUBLE_DECIMALS)
    return most if found.places > most else max(0, math.floor(found.places))


def _may_be_doubles(claim: Claim) -> bool:
    """Whether the huge phases have only a double's digits, so that rounding may be all that is wrong."""
    huge = (x for x in claim.theta or () if abs(float(x)) > _HUGE_PHASE)
    return all(x in (Fraction(repr(float(x))), Fraction(float(x))) for x in huge)
