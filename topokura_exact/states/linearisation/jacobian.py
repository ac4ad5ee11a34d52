"""The Jacobian J = −BₙᵀD⁻Bₙ − Bₙ₊₁D⁺Bₙ₊₁ᵀ, where D = diag(K cos(x − α)) in each sector.

In general it is −P diag(cos(x − α)) A.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from flint import arb, arb_mat

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.balls import ball, bits_for, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.exact.vector import DEFAULT_DIGITS, RealVector
from topokura_exact.model.sector import Sector
from topokura_exact.model.symbolic import phase_symbols
from topokura_exact.model.system import System
from topokura_exact.states.state import SectorState, State

MAX_BALL_JACOBIAN = 3000

Entries = dict[tuple[int, int], Any]


def sector_states(state: State | SectorState, system: System | None = None) -> tuple[SectorState, ...]:
    """The one or two halves of a state, which must belong to the system if one is given."""
    if not isinstance(state, State | SectorState):
        raise InputError(f"expected a State or a SectorState, not a {type(state).__name__}")
    halves = state.parts if isinstance(state, State) else (state,)
    if system is not None and any(half.sector not in system.sectors() for half in halves):
        raise InputError("the state belongs to another model")
    return halves


def weight_balls(half: SectorState, bits: int) -> list[arb]:
    """The diagonal of D."""
    with precision(bits):
        angles = half.shifted_angles.enclose(bits)
        return [ball(k) * x.cos() for k, x in zip(half.sector.strengths, angles, strict=True)]


def jacobian(system: System, state: State | SectorState | None = None, digits: int = DEFAULT_DIGITS) -> Any:
    """The SymPy matrix at a state, with floats only for want of a closed form; with no state, at θᵢ."""
    import sympy

    bits_for(digits)
    size = len(system.omega)
    if state is None:
        theta = phase_symbols(system)
        cosines = [_exact_cosines(s, s.matrix.apply(theta)) for s in system.sectors()]
        return sympy.Matrix(sympy.SparseMatrix(size, size, _entries(system.sectors(), cosines, to_sympy)))
    places, values = entry_vector(sector_states(state, system))
    return sympy.Matrix(sympy.SparseMatrix(size, size, dict(zip(places, values.sympy(digits), strict=True))))


def jacobian_balls(system: System, state: State | SectorState, digits: int = DEFAULT_DIGITS) -> arb_mat:
    """An Arb matrix that encloses the Jacobian at a state, each entry to so many digits."""
    if (size := len(system.omega)) > MAX_BALL_JACOBIAN:
        raise LimitError(f"a dense Jacobian of {size:,} cells is past the limit of {MAX_BALL_JACOBIAN:,}")
    places, values = entry_vector(sector_states(state, system))
    matrix = arb_mat(size, size)
    for place, value in zip(places, values.balls(digits), strict=True):
        matrix[place] = value
    return matrix


def _entries(
    sectors: Sequence[Sector], cosines: Sequence[Sequence[Any]], convert: Callable[[Any], Any]
) -> Entries:
    """The entries of −P diag(cosines) A that some term touches. One is None if a cosine in it is None."""
    total: Entries = {}
    for sector, own in zip(sectors, cosines, strict=True):
        for term, cosine in zip(sector.terms, own, strict=True):
            for i, pull in term.pulls:
                weight = None if cosine is None else convert(pull) * cosine
                for j, entry in sector.matrix.rows[term.cell]:
                    known = total.get((i, j), 0)
                    total[i, j] = None if weight is None or known is None else known - entry * weight
    return total


def _exact_cosines(sector: Sector, angles: Sequence[Any | None]) -> list[Any | None]:
    import sympy

    arguments = [None if angles[t.cell] is None else angles[t.cell] - to_sympy(t.lag) for t in sector.terms]
    cosines = {x: None if x is None else sympy.cos(x) for x in set(arguments)}
    return list(map(cosines.__getitem__, arguments))


def entry_vector(halves: Sequence[SectorState]) -> tuple[list[tuple[int, int]], RealVector]:
    """The places that some term couples, and the entries there."""
    sectors = [half.sector for half in halves]
    places = sorted(_entries(sectors, [[None] * len(sector.terms) for sector in sectors], ball))

    def enclose(bits: int) -> list[arb]:
        angles = [(half.sector, half.angles.enclose(bits)) for half in halves]
        cosines = [[(x[t.cell] - ball(t.lag)).cos() for t in sector.terms] for sector, x in angles]
        return list(map(_entries(sectors, cosines, ball).__getitem__, places))

    def closed_form() -> list[Any | None]:
        cosines = [_exact_cosines(half.sector, half.angles.exact) for half in halves]
        return list(map(_entries(sectors, cosines, to_sympy).__getitem__, places))

    return places, RealVector(len(places), enclose, closed_form)
