"""The velocity of the phases in a locked state. Without a gradient it differs from state to state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import arb

from topokura_exact.exact.balls import ball
from topokura_exact.exact.values import to_sympy
from topokura_exact.exact.vector import RealNumber, RealVector
from topokura_exact.model.sector import Sector
from topokura_exact.model.terms import velocities

Locked = Sequence[tuple[Sector, RealVector]]
"""Each sector of a model with its angles x."""


def drift(locked: Locked) -> RealVector:
    """θ̇ = ω − P sin(x − α), which the angles of a state leave in the kernel of A."""
    omega = locked[0][0].omega
    terms = [term for sector, _ in locked for term in sector.terms]

    def enclose(bits: int) -> list[arb]:
        balls = [(sector, angles.enclose(bits)) for sector, angles in locked]
        sines = ((x[term.cell] - ball(term.lag)).sin() for sector, x in balls for term in sector.terms)
        return velocities(terms, omega, sines, ball)

    def closed_form() -> list[Any]:
        from topokura_exact.roots.closed_forms import term_sines

        if any(form is None for _, angles in locked for form in angles.exact):
            return [None] * len(omega)
        sines = [sine for sector, angles in locked for sine in term_sines(sector.terms, angles.exact)]
        return velocities(terms, omega, sines, to_sympy)

    return RealVector(len(omega), enclose, closed_form)


def common_frequency(locked: Locked) -> RealNumber | None:
    """The one velocity of all phases, or None if the kernel of A allows them to differ."""
    free = len(locked[0][0].omega) - sum(sector.rank for sector, _ in locked)
    if not free:
        return RealNumber(lambda _: arb(0), lambda: to_sympy(0))
    if free > 1 or any(sum(entry for _, entry in row) for sector, _ in locked for row in sector.matrix.rows):
        return None
    whole = drift(locked)
    return RealNumber(lambda bits: whole.enclose(bits)[0], lambda: whole.exact[0])
