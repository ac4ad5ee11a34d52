"""The complex and the values of the model that has given SymPy expressions as its θ̇."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from fractions import Fraction
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from topokura_exact.errors import InputError, InputWarning, LimitError
from topokura_exact.exact.numbers import exact
from topokura_exact.exact.smith import invariant_factors
from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.exact.values import Exact, plain, to_sympy
from topokura_exact.model.expansion import ONE, Expansion, phase_name
from topokura_exact.model.terms import Term, added_pulls, gradient_terms
from topokura_exact.topology.complex import CellComplex

MAX_ACTION_ENTRIES = 1_000_000


def read_equations(column: Any, phases: Any) -> tuple[CellComplex, dict[str, Any]]:
    """A complex whose B₁ is Aᵀ, and the keywords that give the model on its vertices.

    The vertices are named after the phases, and the edges after their angles. A gradient flow has one edge for each
    angle. Any other model has one for each term, and those of one angle share its name.
    """
    unknowns = _phases(phases)
    names = list(map(phase_name, unknowns))
    omega, angles = _angles(_velocities(column, unknowns), unknowns)
    values: dict[str, Any] = {"omega": omega}
    cells = [(row, cell) for row, terms in angles.items() if (cell := _as_one_cell(row, terms))]
    if len(cells) == len(angles):
        rows = list(angles)
        values |= {"coupling_upper": [k for _, (k, _) in cells], "lag_upper": [lag for _, (_, lag) in cells]}
    else:
        rows = [row for row, terms in angles.items() for _ in terms]
        terms = [term for terms in angles.values() for term in terms]
        values |= {"action": _action(terms, len(names)), "lag_upper": [term.lag for term in terms]}
    boundary = IntMatrix(len(names), tuple(rows))
    labels = [names, [_angle_name(row, names) for row in rows]]
    complex = CellComplex.from_boundaries([boundary], labels=labels, name="equations")
    if (lifts := math.prod(invariant_factors(boundary))) > 1:
        warnings.warn(
            f"a state is given by the angles inside the sines, such as {labels[1][0]:.60}, modulo 2π; here each "
            f"stands for {lifts:,} different arrangements of the phases, which are not counted apart",
            InputWarning,
            stacklevel=3,
        )
    return complex, values


def _entries(given: Any, what: str) -> list[Any]:
    if isinstance(given, sympy.MatrixBase) and min(given.shape) > 1:
        raise InputError(f"{what} must be one column, not a matrix of shape {given.shape}")
    if isinstance(given, str | bytes | Mapping | Set) or not (
        isinstance(given, sympy.MatrixBase) or (hasattr(given, "__iter__") and getattr(given, "ndim", 1) == 1)
    ):
        raise InputError(f"{what} must be a list or a SymPy column, not a {type(given).__name__}")
    return list(given)


def _phases(given: Any) -> list[Any]:
    if not (phases := _entries(given, "phases")):
        raise InputError("phases is empty")
    for phase in phases:
        of_time = isinstance(phase, AppliedUndef) and len(phase.args) == 1 and phase.args[0].is_Symbol
        if not (of_time or isinstance(phase, sympy.Symbol | sympy.Indexed)):
            raise InputError(
                f"a phase must be a SymPy symbol or a function of time such as theta(t), not {phase!r:.60}"
            )
    name, count = Counter(map(phase_name, phases)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} phases have the name {name:.60}")
    return phases


def _velocities(column: Any, phases: Sequence[Any]) -> list[Any]:
    """An expression for each phase. An equation says by its left side which phase it is for."""
    entries = _entries(column, "the equations")
    if len(entries) != len(phases):
        raise InputError(f"there are {len(entries)} equations for {len(phases)} phases")
    found, known = {}, set(phases)
    for number, (phase, entry) in enumerate(zip(phases, entries, strict=True), 1):
        if isinstance(entry, sympy.Eq):
            left, entry = entry.args
            if not (left.is_Derivative and left.derivative_count == 1 and left.expr in known):
                raise InputError(
                    f"equation {number} must have the first derivative of a phase on its left, not {left!s:.60}"
                )
            phase = left.expr
        if isinstance(entry, str):
            raise InputError(f"equation {number} is text, which is never evaluated; give a SymPy expression")
        if phase in found:
            raise InputError(f"equation {number} is the second one for {phase}")
        try:
            is_scalar = isinstance(entry, sympy.Expr) and entry.is_commutative
            found[phase] = entry if is_scalar else to_sympy(exact(entry))
        except InputError as error:
            raise type(error)(f"equation {number}: {error}") from None
    return [found[phase] for phase in phases]


def _angles(velocities: Sequence[Any], phases: Sequence[Any]) -> tuple[list[Exact], dict[Line, list[Term]]]:
    """The frequencies, and the terms of each angle. An angle whose terms are proved to cancel is left out."""
    expansion, omega = Expansion(phases), []
    pulls: dict[Line, dict[Exact, list[tuple[int, Exact]]]] = {}
    for place, velocity in enumerate(velocities):
        try:
            sines = expansion.of(velocity)
        except InputError as error:
            raise type(error)(f"the equation for {phases[place]}: {error}") from None
        omega.append(sines.pop(ONE, Fraction(0)))
        for (row, lag), coefficient in sines.items():
            line = tuple((phase, int(factor)) for phase, factor in row)
            pulls.setdefault(line, {}).setdefault(lag, []).append((place, -coefficient))
    rows = sorted(
        pulls, key=lambda row: (len(row), [phase for phase, _ in row], [abs(e) for _, e in row], row)
    )
    angles = {row: [Term(0, lag, tuple(own)) for lag, own in pulls[row].items()] for row in rows}
    return omega, {row: terms for row, terms in angles.items() if len(terms) == 1 or _in_quadrature(terms)}


def _in_quadrature(terms: Sequence[Term]) -> list[Term]:
    """The same pulls of one angle, by at most two terms with the lags 0 and π/2."""
    resolved = []
    for lag, share in ((Fraction(0), sympy.cos), (sympy.pi / 2, sympy.sin)):
        parts = ((phase, pull * share(to_sympy(term.lag))) for term in terms for phase, pull in term.pulls)
        resolved.append(Term(0, lag, added_pulls(parts)))
    return [term for term in resolved if term.pulls]


def _as_one_cell(row: Line, terms: Sequence[Term]) -> tuple[Exact, Exact] | None:
    """The K and α for which the terms of an angle pull as one cell with K sin(x − α) does, if such are proved.

    Two cells for a sine and a cosine would have the same states, but would call other ones normal.
    """
    matrix = IntMatrix(row[-1][0] + 1, (row,)).T
    match gradient_terms(matrix, terms if len(terms) == 1 else _in_quadrature(terms)):
        case [(term, coupling)]:
            return coupling, term.lag
        case [(_, along), (_, across)]:
            along, across = to_sympy(along), to_sympy(across)
            if (slope := sympy.cancel(across / along)).is_number:  # A common factor stays a factor of K.
                return plain(along * sympy.sqrt(1 + slope**2)), sympy.atan(slope)
            return plain(sympy.sqrt(along**2 + across**2)), plain(sympy.atan2(across, along))
    return None


def _action(terms: Sequence[Term], phases: int) -> list[list[Exact]]:
    if phases * len(terms) > MAX_ACTION_ENTRIES:
        raise LimitError(
            f"{phases:,} phases times {len(terms):,} terms are past the limit of {MAX_ACTION_ENTRIES:,} for "
            "equations with no gradient; give a complex with sakaguchi, triads or directed instead"
        )
    rows: list[list[Exact]] = [[Fraction(0)] * len(terms) for _ in range(phases)]
    for place, term in enumerate(terms):
        for phase, pull in term.pulls:
            rows[phase][place] = pull
    return rows


def _angle_name(row: Line, names: Sequence[str]) -> str:
    """Such as 2*x-y-z."""
    parts = sorted(row, key=lambda pair: pair[1] < 0)
    signed = (f"{'+' if e > 0 else '-'}{f'{abs(e)}*' * (abs(e) > 1)}{names[phase]}" for phase, e in parts)
    return "".join(signed).removeprefix("+")
