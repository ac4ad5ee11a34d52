"""The proved index of a state. docs/theory/points.md proves the tests.

Off the harmonic space the Jacobian is congruent to −EᵀDE, where D = diag(K cos x) and the columns of E are a basis of
the image of A. So the harmonic zero modes never appear, and a cosine of 0 needs no special care.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from flint import arb, fmpq, fmpq_poly

from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.elimination import Elimination, Vector
from topokura_exact.exact.inertia import (
    MAX_DENSE_RANK,
    SMALL_RANK,
    Inertia,
    Span,
    column_span,
    form_entries,
    margin_signs,
)
from topokura_exact.exact.values import Exact, to_sympy
from topokura_exact.model.block import Block

Enclose = Callable[[int], Sequence[arb]]
ClosedForm = Callable[[], Sequence[Any | None]]

_MAX_FIELD_MATRIX = 1200


@dataclass(frozen=True)
class Stability:
    """What is proved about a state. None stands for undecided."""

    normal: bool | None
    stable: bool | None
    degenerate: bool | None
    index: int | None

    @property
    def decided(self) -> bool:
        return None not in (self.normal, self.stable, self.degenerate, self.index)


def classify(block: Block, enclose: Enclose, closed_form: ClosedForm) -> Stability:
    """What can be proved about the stability of the state whose angles `enclose(bits)` encloses.

    Each field that cannot be decided is None. The closed forms are asked for only if balls do not decide.
    """
    normal = is_normal(enclose, closed_form)
    if normal:
        return Stability(True, True, False, 0)
    span = column_span(block.matrix)
    nullity = None
    for bits in (96, 384, 2048):
        with precision(bits):
            counts = _signs(span, [ball(k) for k in block.couplings], [x.cos() for x in enclose(bits)])
        if nullity is None and sum(counts) < span.rank:
            weights = exact_weights(block.couplings, closed_form())
            nullity = proved_nullity(span, weights, span.rank - sum(counts))
        if sum(counts) + (nullity or 0) == span.rank:
            return Stability(normal, counts.positive == span.rank, bool(nullity), counts.negative)
        if span.rank > MAX_DENSE_RANK:
            break
    return Stability(normal, False if nullity or counts.negative else None, True if nullity else None, None)


def is_normal(enclose: Enclose, closed_form: ClosedForm) -> bool | None:
    """Whether every cosine is positive, or None if one is too close to 0 to tell."""
    for bits in (64, 256, 2048):
        with precision(bits):
            doubtful = {i: cosine for i, x in enumerate(enclose(bits)) if not (cosine := x.cos()) > 0}
        if not doubtful or any(cosine < 0 for cosine in doubtful.values()):
            return not doubtful
        if bits == 256:
            import sympy

            forms = closed_form()
            signs = {
                sign(sympy.cos(form)) if form is not None else None for form in {forms[i] for i in doubtful}
            }
            if signs & {0, -1} or signs == {1}:
                return signs == {1}
    return None


def _signs(span: Span, couplings: Sequence[arb], cosines: Sequence[arb]) -> Inertia:
    """Proved lower bounds for the numbers of positive and of negative eigenvalues of EᵀDE."""
    best = Inertia(0, 0)
    for exponent in (8, 16, 24) if span.rank > SMALL_RANK else ():
        counts = margin_signs(span, couplings, cosines, arb(2) ** -exponent)
        best = Inertia(*map(max, best, counts))
        if sum(best) == span.rank:
            return best
    if span.rank > MAX_DENSE_RANK:
        return best
    counts = span.dense_inertia([k * cosine for k, cosine in zip(couplings, cosines, strict=True)])
    return Inertia(*map(max, best, counts))


def exact_weights(couplings: Sequence[Exact], angles: Sequence[Any | None]) -> list[Any | None]:
    """The diagonal K cos x of D in closed form, with None where the angle has none."""
    import sympy

    pairs = list(zip(couplings, angles, strict=True))
    weights = {(k, x): None if x is None else to_sympy(k) * sympy.cos(x) for k, x in set(pairs)}
    return [weights[pair] for pair in pairs]


def proved_nullity(span: Span, weights: Sequence[Any | None], most: int) -> int:
    """A proved lower bound for the dimension of the kernel of EᵀDE, which is known to be at most `most`.

    It is 0 if some weight has no closed form.
    """
    from topokura_exact.exact.number_field import proportional_classes, scaled_into_field

    if any(weight is None for weight in weights):
        return 0
    # D is a combination of rational matrices, one for each class. Their common kernel needs no field.
    leaders, places = proportional_classes(weights)
    rows: dict[tuple[int, int], Vector] = {}
    for leader in range(len(leaders)):
        shares = [fmpq(ratio.numerator, ratio.denominator) if p == leader else 0 for p, ratio in places]
        for (i, j), value in form_entries(span.basis, shares).items():
            if value:
                rows.setdefault((leader, i), {})[j] = value
    nullity = span.rank - len(Elimination(rows.values(), rational=True).pivots)
    if nullity == most or len(leaders) == 1 or span.rank > _MAX_FIELD_MATRIX // 2:
        return nullity
    if (found := scaled_into_field(weights)) is None or span.rank * found[1].degree > _MAX_FIELD_MATRIX:
        return nullity
    _, field, elements = found
    entries: dict[tuple[int, int], fmpq_poly] = form_entries(span.basis, elements)
    return span.rank - field.rational_matrix(span.rank, entries).rank() // field.degree
