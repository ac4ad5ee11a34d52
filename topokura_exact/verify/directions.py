"""Checks that no direction of a degenerate state's kernel leads to a stable state.

This is step 3 of "Any kernel: the blow-up" in docs/theory/degenerate.md. The leading term G of the equations is known,
and an error ε stands for |g − G| ≤ ε in each equation and |(Dg − DG)p| ≤ 4ε·max|p|, wherever |u| ≤ 5/4.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import arb, arb_mat, fmpq

from topokura_exact.verify.document import Meter, require
from topokura_exact.verify.reduction import column, greatest, sizes
from topokura_exact.verify.series import Form

_DEEPEST = 16


class _Forms:
    """Polynomials in u, as a matrix with a row for each and a column for each monomial."""

    def __init__(self, forms: Sequence[Form]) -> None:
        powers = sorted(set().union(*forms))
        self._factors = [[j for j, n in enumerate(power) for _ in range(n)] for power in powers]
        self.coefficients = arb_mat([[form.get(power, 0) for power in powers] for form in forms])
        self.work = sum(map(len, self._factors)) + (len(forms) * len(powers) >> 3)

    def monomials(self, box: Sequence[arb]) -> arb_mat:
        return column([math.prod((box[j] for j in factors), start=arb(1)) for factors in self._factors])


def _derivative(form: Form, j: int) -> Form:
    return {(*key[:j], key[j] - 1, *key[j + 1 :]): c * key[j] for key, c in form.items() if key[j]}


class _Directions:
    """The three tests on a box of directions. Midpoints only choose their weights."""

    def __init__(self, leading: Sequence[Form], error: arb) -> None:
        self.count, self.error, self.values = len(leading), error, _Forms(leading)
        self.slopes = _Forms([_derivative(form, j) for form in leading for j in range(self.count)])

    def _slopes(self, box: Sequence[arb]) -> arb_mat:
        entries = (self.slopes.coefficients * self.slopes.monomials(box)).entries()
        return arb_mat(self.count, self.count, entries)

    def is_unbalanced(self, box: list[arb]) -> bool:
        """Return True if a combination of the equations misses 0 on the box."""
        forms = self.values
        weights = (forms.coefficients * forms.monomials([u.mid() for u in box])).mid().transpose()
        value = (weights * forms.coefficients * forms.monomials(box))[0, 0]
        return bool(value > self.error * sum(sizes(weights).entries(), arb(0)))

    def is_unstable(self, box: list[arb]) -> bool:
        """Return True if Dg has a negative square on the box."""
        vector = _lowest_eigenvector(self._slopes([u.mid() for u in box]).mid())
        weights = arb_mat([[p * q for p in vector for q in vector]])
        square = (weights * self.slopes.coefficients * self.slopes.monomials(box))[0, 0]
        return bool(square + 4 * self.error * sum(map(abs, vector), arb(0)) * greatest(vector) < 0)

    def is_alone(self, box: list[arb], along: arb_mat) -> bool:
        """Return True if g is one-to-one between each point of the box and its image under the projection `along`."""
        hull = [u.union(foot) for u, foot in zip(box, (along * column(box)).entries(), strict=True)]
        across = along**0 - along
        middle = (self._slopes([u.mid() for u in hull]) * across).mid()
        back = (middle.transpose() * middle + along).solve(middle.transpose(), nonstop=True).mid()
        defect = sizes(across - back * (self._slopes(hull) * across)) + 4 * self.error * sizes(back)
        return 4 * greatest(hull) < 5 and greatest((defect * column([arb(1)] * self.count)).entries()) < 1


def check_directions(leading: Sequence[Form], error: arb, families: Sequence[arb_mat], meter: Meter) -> None:
    """Raise Rejected unless each direction passes a test. The columns of each of `families` span zeros of g.

    The surface of the unit cube is halved into boxes, until one test holds on the whole of each.
    """
    tests, count = _Directions(leading, error), len(leading)
    projections = [f * (f.transpose() * f).solve(f.transpose(), nonstop=True) for f in families]
    # A box is its exact centre and its radii, which are powers of 2.
    stack = [
        ([fmpq(side * (i == j)) for j in range(count)], [fmpq(i != j) for j in range(count)])
        for i in range(count)
        for side in (1, -1)
    ]
    while stack:
        centre, radii = stack.pop()
        meter.charge(2 * tests.values.work + (2 * tests.slopes.work + 8 * count**2) * (1 + len(families)))
        box = [arb(c, r) for c, r in zip(centre, radii, strict=True)]
        if tests.is_unbalanced(box) or tests.is_unstable(box):
            continue
        if not any(tests.is_alone(box, along) for along in projections):
            j = radii.index(max(radii))
            require(radii[j] * 2**_DEEPEST > 1, "a stable state may lie beside a zone's centre")
            radii = [*radii[:j], radii[j] / 2, *radii[j + 1 :]]
            stack += [
                ([*centre[:j], centre[j] + side * radii[j], *centre[j + 1 :]], radii) for side in (1, -1)
            ]


def _lowest_eigenvector(matrix: arb_mat) -> list[arb]:
    """Propose an eigenvector for the least eigenvalue, by repeated squaring. No proof rests on it."""
    power, shift = -matrix, sum(map(abs, matrix.entries()), arb(0)).upper()
    for i in range(matrix.nrows()):
        power[i, i] += 2 * shift
    columns = (power**1024).mid().tolist()
    return list(max(columns, key=lambda entries: sum(map(abs, entries), arb(0)).mid()))
