"""Writes the closure of a stratum as a `Continuum`, with few parameters and short equations between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from topokura_exact.exact.groebner import Basis
from topokura_exact.exact.kernel import cycle_lattice
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.exact.values import to_sympy
from topokura_exact.solvers.degenerate.algebra.laurent import Exponent, Terms
from topokura_exact.solvers.degenerate.algebra.points import real_points
from topokura_exact.solvers.degenerate.algebra.strata import Stratum
from topokura_exact.solvers.degenerate.algebra.system import PolynomialSystem
from topokura_exact.solvers.degenerate.families import parameter_names, straight_continuum
from topokura_exact.states.blocks import Continuum


def described(system: PolynomialSystem, stratum: Stratum) -> list[Continuum]:
    """The states in the closure of a stratum that is proved to hold one."""
    return _straight_families(system, stratum) or [_by_equations(system, stratum)]


def _straight_families(system: PolynomialSystem, stratum: Stratum) -> list[Continuum] | None:
    """The parallel straight families that make up the closure, or None if it is not proved to be such a union.

    It is one if it has as many dimensions as there are directions in which all terms of each equation turn alike.
    """
    ring, torus = system.ring, system.torus
    keys = (np.array(list(ring.terms(equation)))[:, : torus.dimension] for equation in stratum.equations)
    lattice = cycle_lattice(integer_matrix(np.vstack([own - own[0] for own in keys]).T))
    if lattice.cycles.shape[1] != stratum.dimension:
        return None
    # Each family has one point at which its own coordinates are 0.
    rows = ((*map(int, row), *[0] * (system.order > 2)) for row in lattice.section.T.to_flint().tolist())
    across = stratum.closure.completed(ring.polynomial({row: 1, (0,) * ring.size: -1}) for row in rows)
    names, found = parameter_names(stratum.dimension), []
    moves = (torus.basis @ lattice.cycles).apply(names)
    for point in filter(system.owns, real_points(ring, across)):
        if (base := system.closed_form(point)) is None:
            return None
        found.append(
            straight_continuum(tuple(_reduced(y + s) for y, s in zip(base, moves, strict=True)), names)
        )
    return found


def _by_equations(system: PolynomialSystem, stratum: Stratum) -> Continuum:
    torus, symbols = system.torus, sympy.symbols(f"x:{system.torus.dimension}", cls=sympy.Dummy)
    phases, left = [*symbols, *[2 * sympy.pi / system.order] * (system.order > 2)], []
    for terms in short_generators(system, stratum):
        if (solved := _solved_phase(terms, phases)) is None:
            left.append(terms)
        else:
            phases = [phase.subs(*solved) for phase in phases]
    kept = [symbol for symbol in symbols if any(phase.has(symbol) for phase in phases)]
    names = parameter_names(len(kept))
    phases = [phase.subs(dict(zip(kept, names, strict=True))) for phase in phases]
    moves = torus.basis.apply(phases[: torus.dimension])
    angles = tuple(_reduced(to_sympy(y) + move) for y, move in zip(torus.block.origin, moves, strict=True))
    parts = (part for terms in left for part in _real_equations(terms, phases))
    equations = tuple(dict.fromkeys(part for part in parts if part != 0))
    description = (
        f"The solutions of these equations are degenerate states, and have the dimension {stratum.dimension}."
    )
    return Continuum(angles, names, description=description, equations=equations, dimension=stratum.dimension)


def short_generators(system: PolynomialSystem, stratum: Stratum) -> list[Terms]:
    """A few short polynomials that generate the closure, with their conjugates and the equation of ζ."""
    ring, chosen = system.ring, []
    ideal = Basis(ring.graded, stratum.closure.budget).completed([*ring.units, *system.constants])
    for member in sorted(
        [*stratum.equations, *stratum.closure.reduced()], key=lambda p: (len(p), p.total_degree())
    ):
        if not ideal.holds([member]):
            ideal = ideal.completed([member, ring.conjugate(member)])
            chosen.append(ring.terms(member))
    return chosen


def _angle(key: Exponent, phases: Sequence[Any]) -> Any:
    return sympy.Add(*(power * phase for power, phase in zip(key, phases, strict=True)))


def _reduced(angle: Any) -> Any:
    """With its multiple of π in (−π, π]."""
    return angle - 2 * sympy.pi * sympy.ceiling((angle.coeff(sympy.pi) - 1) / 2)


def _solved_phase(terms: Terms, phases: Sequence[Any]) -> tuple[Any, Any] | None:
    """A symbol and its value modulo 2π, if the polynomial has two terms and gives it just one."""
    if len(terms) != 2 or len({abs(factor) for factor in terms.values()}) != 1:
        return None
    first, second = terms
    total = _angle(first, phases) - _angle(second, phases) + sympy.pi * int(terms[first] == terms[second])
    for symbol in sorted(total.free_symbols, key=lambda own: own.name, reverse=True):
        if abs(slope := total.coeff(symbol)) == 1:
            return symbol, symbol - slope * total
    return None


def _real_equations(terms: Terms, phases: Sequence[Any]) -> list[Any]:
    """The real and the imaginary part of a polynomial, turned by the angle that makes them shortest."""
    angles = [_angle(key, phases) for key in terms]

    def parts(turn: Any) -> list[Any]:
        pairs = list(zip(terms.values(), angles, strict=True))
        sums = (
            sympy.Add(*(int(c) * wave(angle - turn) for c, angle in pairs)) for wave in (sympy.cos, sympy.sin)
        )
        primitive = (total.as_content_primitive()[1] for total in sums)
        return [-total if total.could_extract_minus_sign() else total for total in primitive]

    turns = [sympy.Integer(0), *angles[:6], sympy.Add(*angles) / len(angles)]
    return min(map(parts, turns), key=lambda own: (sum(part != 0 for part in own), len(str(own))))
