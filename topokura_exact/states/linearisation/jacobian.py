"""The Jacobian J = −BₙᵀD⁻Bₙ − Bₙ₊₁D⁺Bₙ₊₁ᵀ, where D = diag(K cos(x − α)) in each sector."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import arb, arb_mat

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.balls import ball, bits_for, precision
from topokura_exact.exact.inertia import form_entries
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.vector import DEFAULT_DIGITS, RealVector
from topokura_exact.model.symbolic import cell_terms, phase_symbols
from topokura_exact.model.system import System
from topokura_exact.states.stability import exact_weights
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
        terms = [(s.matrix, cell_terms(s, theta, sympy.cos)) for s in system.sectors()]
        return sympy.Matrix(sympy.SparseMatrix(size, size, _entries(terms)))
    places, values = _entry_vector(sector_states(state, system))
    return sympy.Matrix(sympy.SparseMatrix(size, size, dict(zip(places, values.sympy(digits), strict=True))))


def jacobian_balls(system: System, state: State | SectorState, digits: int = DEFAULT_DIGITS) -> arb_mat:
    """An Arb matrix that encloses the Jacobian at a state, each entry to so many digits."""
    if (size := len(system.omega)) > MAX_BALL_JACOBIAN:
        raise LimitError(f"a dense Jacobian of {size:,} cells is past the limit of {MAX_BALL_JACOBIAN:,}")
    places, values = _entry_vector(sector_states(state, system))
    matrix = arb_mat(size, size)
    for place, value in zip(places, values.balls(digits), strict=True):
        matrix[place] = value
    return matrix


def _entries(terms: Sequence[tuple[IntMatrix, Sequence[Any]]]) -> Entries:
    total: Entries = {}
    for matrix, weights in terms:
        for place, value in form_entries(matrix, weights).items():
            total[place] = total.get(place, 0) - value
    return total


def _entry_vector(halves: Sequence[SectorState]) -> tuple[list[tuple[int, int]], RealVector]:
    """The places that some cell couples, and the entries there."""
    places = sorted(_entries([(half.sector.matrix, [1] * half.sector.size) for half in halves]))

    def enclose(bits: int) -> list[arb]:
        entries = _entries([(half.sector.matrix, weight_balls(half, bits)) for half in halves])
        return [entries.get(place, arb(0)) for place in places]

    def closed_form() -> list[Any | None]:
        terms = [(h.sector.matrix, exact_weights(h.sector.strengths, h.shifted_angles.exact)) for h in halves]
        unknown = _entries([(matrix, [int(w is None) for w in weights]) for matrix, weights in terms])
        known = _entries([(matrix, [0 if w is None else w for w in weights]) for matrix, weights in terms])
        return [None if place in unknown else known.get(place, 0) for place in places]

    return places, RealVector(len(places), enclose, closed_form)
