"""The warning for a model whose components drift apart, although its states count as locked.

A state asks only that the angles stand still, and no angle joins two components. Nothing here is part of a proof.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from topokura_exact.errors import InputWarning
from topokura_exact.exact.balls import ball, decimal, precision
from topokura_exact.exact.notation import trimmed
from topokura_exact.model.system import System

_MEANING = "A state locks each component by itself, and not to the others"
_BITS = 256
_FLOAT_ERROR = 1e-6
_MOST_COMPONENTS, _MOST_CELLS = 4, 3
# The middle of a range reads best, but a symmetry may stop the drift just there.
_PLACES_IN_RANGE = (Fraction(1, 2), Fraction(73, 100))


class DriftWarning(InputWarning):
    """The components of a model drift apart."""


class _Drift(NamedTuple):
    """The phases of one component, and the least and the greatest of their velocities in a locked state."""

    phases: list[int]
    least: arb
    greatest: arb

    def differs_from(self, other: _Drift) -> bool:
        return not (self.least.overlaps(other.least) and self.greatest.overlaps(other.greatest))


def warn_of_drift(system: System, place: str = "") -> bool:
    """Warn if the model's components drift apart, and return whether they do. A model with symbols passes.

    A component drifts with the harmonic part of its frequencies. On a graph that is their mean. Above dimension 0
    it differs from cell to cell, so two components drift apart if its ranges on them differ.
    """
    if (
        (system.is_gradient and not any(system.omega))
        or len(parts := components(system)) < 2
        or system.symbols
    ):
        return False
    if not system.is_gradient:
        if system.upper.rank == len(system.omega):  # The angles fix every phase.
            return False
        message = (
            f"the model has {len(parts):,} components, which may drift apart as each state's `drift` says"
        )
        warnings.warn(f"{place}{message}. {_MEANING}", DriftWarning, stacklevel=4)
        return True
    with precision(_BITS):
        first, *others = _drifts(system, parts)
        # One that differs goes second, so that a message that is shortened still shows it.
        apart = next((other for other in others if other.differs_from(first)), None)
        if apart is None:
            return False
        shown = [first, apart, *(other for other in others if other is not apart)][:_MOST_COMPONENTS]
        digits = next((d for d in (6, 17) if _velocity(first, d) != _velocity(apart, d)), 70)
        names = system.complex.cell_names(system.dim)
        texts = [f"{_cells(drift.phases, names)} at {_velocity(drift, digits)}" for drift in shown]
    texts += [f"and {len(parts) - len(shown):,} more"] * (len(parts) > len(shown))
    warnings.warn(
        f"{place}the model has {len(parts):,} components that drift apart: {'; '.join(texts)}. {_MEANING}",
        DriftWarning,
        stacklevel=4,
    )
    return True


def warn_of_drift_in_range(
    model_at: Callable[[Fraction], System], parameter: str, start: Fraction, end: Fraction
) -> None:
    """`warn_of_drift` for a model with a parameter, which is tried at two values inside its range."""
    for share in _PLACES_IN_RANGE:
        system = model_at(value := start + share * (end - start))
        if len(components(system)) < 2 or warn_of_drift(system, f"at {parameter} = {float(value):.6g}, "):
            return


def components(system: System) -> list[list[int]]:
    """The groups of phases that no angle joins, in the order of their first phases."""
    leaders = list(range(len(system.omega)))

    def leader(phase: int) -> int:
        while leaders[phase] != phase:
            leaders[phase] = phase = leaders[leaders[phase]]
        return phase

    left = len(leaders)
    for sector in system.sectors():
        for row in sector.matrix.rows:
            for phase, _ in row[1:]:
                if (joined := leader(phase)) != (own := leader(row[0][0])):
                    leaders[joined], left = own, left - 1
            if left == 1:
                return [list(range(len(leaders)))]
    groups: dict[int, list[int]] = {}
    for phase in range(len(leaders)):
        groups.setdefault(leader(phase), []).append(phase)
    return list(groups.values())


def _drifts(system: System, parts: list[list[int]]) -> list[_Drift]:
    balls = {value: ball(value) for value in set(system.omega)}
    omega = list(map(balls.__getitem__, system.omega))
    rows = (row for sector in system.sectors() for row in sector.matrix.rows if row)
    if all(len(row) == 2 and row[0][1] == -row[1][1] for row in rows):  # These are the edges of a graph.
        means = (sum(map(omega.__getitem__, part), arb(0)) / len(part) for part in parts)
        return [_Drift(part, mean, mean) for part, mean in zip(parts, means, strict=True)]

    from scipy.sparse import vstack
    from scipy.sparse.linalg import lsmr

    # The exact projection can take longer than the search, and a warning needs only a few digits.
    scale = max(abs(value).upper() for value in balls.values())
    scaled = np.array([float(value / scale) for value in omega])
    pulls = vstack([sector.matrix.to_scipy(float) for sector in system.sectors()]).T
    flow = lsmr(pulls, scaled, atol=1e-12, btol=1e-12, conlim=0, maxiter=10 * len(omega))[0]
    harmonic = scaled - pulls @ flow
    return [
        _Drift(part, *(scale * arb(float(end(harmonic[part])), _FLOAT_ERROR) for end in (np.min, np.max)))
        for part in parts
    ]


def _velocity(drift: _Drift, digits: int) -> str:
    ends = ("0" if end.contains(0) else decimal(end, digits)[0] for end in (drift.least, drift.greatest))
    return "velocity " + " to ".join(dict.fromkeys(map(trimmed, ends)))


def _cells(phases: Sequence[int], names: Sequence[str]) -> str:
    more = f" and {len(phases) - _MOST_CELLS:,} more" * (len(phases) > _MOST_CELLS)
    return "{" + ", ".join(f"{names[phase]:.30}" for phase in phases[:_MOST_CELLS]) + more + "}"
