"""What an event does to the states, in words that follow from the proved counts on its two sides."""

from __future__ import annotations

from collections.abc import Sequence

from topokura_exact.continuation.thresholds import Kind
from topokura_exact.studies.sweep.results import Change

_NOT_PROVED = "what happens to the states is not proved"
_TOUCHES = "the same states are normal on both sides"


def on_stable_states(
    kind: Kind, before: tuple[int | None, ...], after: tuple[int | None, ...], parts: Sequence[Change] = ()
) -> str:
    """The effect of an event, given the numbers of stable and of normal states before it and after it."""
    changes = [b - a for a, b in zip(before, after, strict=True) if a is not None and b is not None]
    if len(changes) < 2:
        return _NOT_PROVED
    stable, normal = changes
    if kind == "fold" and stable:
        return _some(stable, "stable state", "appears" if stable > 0 else "vanishes")
    if kind in ("pitchfork", "transcritical") and (manner := _manner(parts)):
        return f"{manner}, which leaves {_net(stable, 'stable')}"
    if kind == "stops being normal" and normal <= stable <= 0 and normal:
        lost = _some(stable, "stable state", "vanishes", "turns") + " unstable"
        kept = _some(stable - normal, "state", "stays") + " stable"
        return " and ".join([lost] * bool(stable) + [kept] * (stable != normal))
    if kind == "starts being normal" and normal >= stable >= 0 and normal:
        gained = _some(stable, "state", "appears", "turns") + " stable"
        kept = _some(normal - stable, "stable state", "becomes") + " normal"
        return " and ".join([gained] * bool(stable) + [kept] * (stable != normal))
    if kind == "touches cos = 0" and not stable and not normal:
        return _TOUCHES
    return f"in all, {_net(stable, 'stable')} and {_net(normal, 'normal')}"


def on_normal_states(kind: Kind, before: int | None, after: int | None, *, regular: bool) -> str:
    """The effect of an event, given the numbers of normal states. `regular` says that none is degenerate there."""
    if before is None or after is None:
        return _NOT_PROVED
    change = after - before
    if kind == "stops being normal" and change < 0:
        if regular:
            return _some(change, "state", "stays") + " stable"
        return _some(change, "state", "may") + " vanish or turn unstable"
    if kind == "starts being normal" and change > 0:
        if regular:
            return _some(change, "stable state", "becomes") + " normal"
        return _some(change, "state", "may") + " appear or turn stable"
    return _TOUCHES if kind == "touches cos = 0" and not change else f"in all, {_net(change, 'normal')}"


def _manner(changes: Sequence[Change]) -> str:
    """How the states branch at pitchforks or at transcritical points, if they all do so alike."""
    if len(manners := {(change.modes, change.criticality) for change in changes}) != 1:
        return ""
    ((modes, criticality),) = manners
    if modes != 1:
        return f"{modes} modes change their stability together"
    if criticality is None:
        return "two branches exchange their stability"
    return f"the side branches are {'stable' if criticality == 'supercritical' else 'unstable'}"


def _some(change: int, noun: str, *verbs: str) -> str:
    """So many of the noun, with verbs that are given in the singular."""
    if abs(change) == 1:
        return f"1 {noun} {' or '.join(verbs)}"
    plurals = (verb.removesuffix("es" if verb.endswith("shes") else "s") for verb in verbs)
    return f"{abs(change):,} {noun}s {' or '.join(plurals)}"


def _net(change: int, which: str) -> str:
    if not change:
        return f"as many {which} states as before"
    return f"{abs(change):,} {which} state{'s' * (abs(change) > 1)} {'more' if change > 0 else 'fewer'}"
