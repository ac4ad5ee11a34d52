"""The proof that a state with one zero eigenvalue is isolated.

All equations but one define a curve through the state, with one coordinate s as its parameter. On the curve the
last equation is a function g(s). If its first Taylor coefficients are exactly 0 and the next one outweighs all
later ones for |s| ≤ ρ, then s = 0 is its only zero there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import sympy
from flint import arb, arb_mat, fmpq_mat, fmpq_poly

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.number_field import scaled_into_field
from topokura_exact.exact.values import to_sympy
from topokura_exact.states.blocks import BlockState
from topokura_exact.states.many_cycles.circle import Floats
from topokura_exact.states.many_cycles.sieve import Zone
from topokura_exact.states.many_cycles.torus import PAD, Torus
from topokura_exact.states.stability import form_entries

MAX_ORDER = 7
_EXTRA_TERMS = 4
_BITS = 256

Solve = Callable[[list[Any]], list[Any]]


class Curve:
    """The solutions of all equations but number `lead`, with the coordinate 2π·t[lead] as their parameter."""

    def __init__(self, torus: Torus, kernel: Floats) -> None:
        self.torus, self.lead = torus, int(np.abs(kernel).argmax())
        self.others = [j for j in range(torus.dimension) if j != self.lead]
        self.moves = torus.basis.submatrix(range(torus.block.size), self.others)

    def _series(
        self, sines: list[Any], cosines: list[Any], solve: Solve, reduce: Callable[[Any], Any]
    ) -> Iterator[tuple[list[Any], Any]]:
        """For n = 1, 2, …: the nth Taylor coefficients of the other coordinates and of g, from K sin x, K cos x."""
        basis, zero = self.torus.basis, 0 * sines[0]
        angle_terms: list[list[Any]] = []
        sine_terms, cosine_terms = [sines], [cosines]
        given = [zero + entry for entry in basis.apply([int(j == self.lead) for j in range(basis.shape[1])])]

        def product(terms: list[list[Any]]) -> list[Any]:
            """The next coefficient of a series whose derivative is x′ times this one."""
            n = len(angle_terms)
            return [
                reduce(sum(k * angle_terms[k - 1][e] * terms[n - k][e] for k in range(1, n + 1)) / n)
                for e in range(len(sines))
            ]

        while True:
            angle_terms.append(given)
            step = solve([zero - value for value in self.moves.T.apply(product(cosine_terms))])
            angle_terms[-1] = [x + shift for x, shift in zip(given, self.moves.apply(step), strict=True)]
            next_sines, next_cosines = product(cosine_terms), [-value for value in product(sine_terms)]
            sine_terms.append(next_sines)
            cosine_terms.append(next_cosines)
            given = [zero] * len(sines)
            yield step, zero + basis.T.apply(next_sines)[self.lead]

    def form(self, weights: Sequence[arb]) -> arb_mat:
        """Pᵀ diag(weights) P without the row and the column `lead`."""
        matrix = arb_mat(len(self.others), len(self.others))
        for place, value in form_entries(self.moves, weights).items():
            matrix[place] = value
        return matrix

    def ball_series(self, angles: Sequence[arb]) -> Iterator[tuple[list[arb], arb]]:
        """The series at every point of the curve whose angles lie in these balls. NaN if it may not be a curve."""
        pairs = [(ball(k), x) for k, x in zip(self.torus.block.couplings, angles, strict=True)]
        cosines, size = [k * x.cos() for k, x in pairs], len(self.others)
        matrix = self.form(cosines)

        def solve(side: list[arb]) -> list[arb]:
            return list(matrix.solve(arb_mat(size, 1, side), nonstop=True, algorithm="precond").entries())

        return self._series([k * x.sin() for k, x in pairs], cosines, solve, lambda value: value)

    def vanishes_exactly(self, angles: Sequence[Any], count: int) -> bool:
        """True if the first `count` coefficients of g are proved to be 0 at these closed-form angles."""
        pairs = [(to_sympy(k), x) for k, x in zip(self.torus.block.couplings, angles, strict=True)]
        found = scaled_into_field([k * wave(x) for wave in (sympy.sin, sympy.cos) for k, x in pairs])
        if found is None:
            return False
        _, field, elements = found
        sines, cosines, degree = elements[: len(pairs)], elements[len(pairs) :], field.degree
        matrix = field.rational_matrix(len(self.others), form_entries(self.moves, cosines))

        def solve(side: list[fmpq_poly]) -> list[fmpq_poly]:
            column = fmpq_mat(len(side) * degree, 1, [value[i] for value in side for i in range(degree)])
            entries = matrix.solve(column).entries()
            return [fmpq_poly(entries[i : i + degree]) for i in range(0, len(entries), degree)]

        series = self._series(sines, cosines, solve, lambda value: value % field.modulus)
        return all(term == 0 for _, term in islice(series, count))

    def zones(self, angles: Sequence[arb], count: int) -> Iterator[tuple[Zone, arb, list[arb]]]:
        """Ever smaller zones around a point of the curve, each with its ρ and `count` coefficients of g in it.

        For |s| ≤ ρ the curve has no slope of 2 or more, so it stays in the box with the other radii 2ρ. The
        slopes are finite only if every matrix in the balls of `form` is regular, so no other point of that box
        solves the same equations. The zone is slightly smaller than the box.
        """
        equations, centre = self.torus.equations, self.torus.locate(angles)
        shape = np.where(np.arange(len(centre)) == self.lead, 1.0, 2.0)
        for exponent in range(5, 21):
            radius = shape * 2.0**-exponent
            spreads = (equations.reach @ radius).tolist()
            series = self.ball_series(
                [x + arb(0, r) * 2 * arb.pi() for x, r in zip(angles, spreads, strict=True)]
            )
            slopes, first = next(series)
            if all(abs(slope) < 2 for slope in slopes):
                terms = [first, *(term for _, term in islice(series, count - 1))]
                yield Zone(centre, radius - 2 * PAD), arb.pi() * 2.0 ** (1 - exponent), terms


def isolating_zone(torus: Torus, state: BlockState, kernel: Floats) -> Zone | None:
    """A zone in which a state in closed form is proved to be alone. `kernel` is about its flat direction."""
    curve = Curve(torus, kernel)
    with precision(_BITS):
        angles = state.enclose(_BITS)
        terms = [term for _, term in islice(curve.ball_series(angles), MAX_ORDER + _EXTRA_TERMS)]
        vanishing = next((n for n, term in enumerate(terms[:MAX_ORDER]) if abs(term) > 0), None)
        if vanishing is None or not curve.vanishes_exactly(state.closed_form(), vanishing):
            return None
        leading, *later = terms[vanishing : vanishing + _EXTRA_TERMS]
        for zone, reach, bounds in curve.zones(angles, vanishing + _EXTRA_TERMS + 1):
            # The last term is Lagrange's remainder.
            if abs(leading) > sum(abs(term) * reach**n for n, term in enumerate([*later, bounds[-1]], 1)):
                return zone
    return None
