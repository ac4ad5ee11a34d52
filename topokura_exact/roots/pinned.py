"""Angles that are proved to be rational multiples of π, or to mirror each other, with no closed form for the rest.

A symmetry can hold one angle at exactly π or π/2, which no ball shows. Digits suggest an affine space L on
which each angle is qπ, or ±t + nπ for some parameter t. On L the residual is linear in the sines of the
parameters, so it stays in one linear space. If that has no more dimensions than L, Newton's flow is tangent
to L, and the root that it reaches from a point of L lies in L. See "Closed forms" in docs/theory/points.md.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb, fmpq, fmpq_mat

from topokura_exact.exact.balls import ball, midpoint, precision, scaled_integer
from topokura_exact.exact.elimination import Elimination, Vector
from topokura_exact.exact.recognise import multiple_of_pi
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.sector import Sector
from topokura_exact.roots.regular import Root

MAX_PINNED_CELLS = 1500


class Form(NamedTuple):
    """The angle sign·t + turn·π, where t is the angle of the cell `leader`; the sign is 0 if it is pinned."""

    sign: int
    leader: int
    turn: Fraction


def pinned_angles(root: Root) -> dict[int, Fraction]:
    """The fraction q of each cell whose angle is proved to be qπ. It is empty unless all the guessed forms are
    proved.
    """
    forms = proved_forms(root, only_with_pins=True) or ()
    return {cell: form.turn for cell, form in enumerate(forms) if not form.sign}


def proved_forms(root: Root, *, only_with_pins: bool = False) -> list[Form] | None:
    """The form of each angle of a root, guessed from its digits and then proved.

    None means that the guess is not proved, that the root has too many cells, or, with `only_with_pins`, that
    no angle seems to be a multiple of π.
    """
    part, bits = root.equations.part, 2 * root.exponent + 256
    if part.size > MAX_PINNED_CELLS:
        return None
    angles = root.enclose(bits + 16)
    with precision(bits + 64):
        forms = _guess_forms(angles, bits)
        if only_with_pins and all(form.sign for form in forms):
            return None
        if (found := _point_of_space(part, forms, angles)) is None:
            return None
        point, dimension = found
        return forms if _residual_dimension(part, forms) <= dimension and root.attracts(point) else None


def _guess_forms(angles: list[arb], bits: int) -> list[Form]:
    forms, leaders = [], dict[int, int]()
    for cell, angle in enumerate(angles):
        if (turn := multiple_of_pi(angle, bits)) is not None:
            forms.append(Form(0, cell, turn))
            continue
        leader = leaders.setdefault(scaled_integer(abs(angle.sin()), bits // 2), cell)
        turns = {sign: midpoint((angle - sign * angles[leader]) / arb.pi()) for sign in (1, -1)}
        sign = min(turns, key=lambda s: abs(turns[s] - round(turns[s])))
        forms.append(Form(sign, leader, Fraction(round(turns[sign]))))
    return forms


def _point_of_space(
    part: Block | Sector, forms: list[Form], angles: list[arb]
) -> tuple[list[arb], int] | None:
    """Angles in L with the winding of the given ones and close to them, and the dimension of L.

    None if L is not proved to have a point of that winding.
    """
    import sympy

    leaders = sorted({form.leader for form in forms if form.sign})
    column = {leader: j for j, leader in enumerate(leaders)}
    # The last columns hold multiples of π, and of the other terms of the offsets.
    offsets = [
        to_sympy(offset).as_coefficients_dict() if offset else dict[Any, Any]() for offset in part.offset
    ]
    terms = list(dict.fromkeys([sympy.pi, *(term for offset in offsets for term in offset)]))
    system = fmpq_mat(part.cycles.shape[1], len(leaders) + len(terms))
    for i, (cycle, total) in enumerate(zip(part.cycles.columns, part.cycles.T.apply(angles), strict=True)):
        if (winding := ((total + ball(part.offset[i])) / (2 * arb.pi())).unique_fmpz()) is None:
            return None
        for term, weight in offsets[i].items():
            system[i, len(leaders) + terms.index(term)] = fmpq(weight.p, weight.q)
        system[i, len(leaders)] -= 2 * winding
        for cell, entry in cycle:
            sign, leader, turn = forms[cell]
            system[i, len(leaders)] += entry * fmpq(turn.numerator, turn.denominator)
            if sign:
                system[i, column[leader]] += entry * sign
    echelon, rank = system.rref()
    values = [angles[leader].mid() for leader in leaders] + list(map(ball, terms))
    for row in echelon.tolist()[:rank]:
        pivot, *others = (j for j, entry in enumerate(row) if entry)
        if pivot >= len(leaders):
            return None
        values[pivot] = -sum((row[j] * values[j] for j in others), arb(0))
    point = [ball(f.turn) * arb.pi() + (f.sign * values[column[f.leader]] if f.sign else 0) for f in forms]
    return point, len(leaders) - rank


def _residual_dimension(part: Block | Sector, forms: list[Form]) -> int:
    """A bound for the dimension that Aᵀ(K sin x − f) spans on L, with a vector for each kind of term."""
    import sympy

    vectors: dict[tuple[int | None, Any], Vector] = {}

    def add(leader: int | None, cell: int, value: Any) -> None:
        for term, weight in sympy.expand(value).as_coefficients_dict().items():
            vector = vectors.setdefault((leader, term), {})
            for phase, entry in part.matrix.rows[cell]:
                vector[phase] = vector.get(phase, 0) + entry * fmpq(weight.p, weight.q)

    strengths = part.couplings if isinstance(part, Block) else part.strengths
    for cell, (sign, leader, turn) in enumerate(forms):
        coupling = to_sympy(strengths[cell])
        add(None, cell, -to_sympy(part.flow[cell]))
        if sign:
            add(leader, cell, (-sign if turn % 2 else sign) * coupling)
        else:
            add(None, cell, coupling * sympy.sin(to_sympy(turn) * sympy.pi))
    rows = ({phase: value for phase, value in vector.items() if value} for vector in vectors.values())
    return len(Elimination(rows, rational=True).pivots)
