"""The energy and the order parameters of a state."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from flint import acb, arb

from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.values import bit_size, plain, to_sympy
from topokura_exact.exact.vector import RealNumber, RealVector, spelled
from topokura_exact.model.sector import Sector
from topokura_exact.states.cosine_sums import CosineSum, Multiples, cosine_sum, mean_length

# Past this many cells the fractions of f₀ can be very long, and balls stand in for them.
_EXACT_FLOW_CELLS = 300
# With more different angles than this, a closed form of a sum over them says nothing.
_MOST_FORMS = 64
_SHORT_FORM = 24

Terms = list[tuple[Any, str, Any]]
"""A sum of factor·function(angle), where the function is "cos", "sin" or "" for none."""


class Observables:
    """Computes the energies and order parameters of one sector's states, and keeps what those have in common."""

    def __init__(self, sector: Sector) -> None:
        self._sector = sector
        self._known: dict[tuple[Any, ...], list[arb]] = {}

    def energy(self, angles: RealVector, shifted: RealVector, winds: bool) -> RealNumber:
        """The energy Σ K − Σ |K| cos y − f₀·x, for the `angles` x and the `shifted` angles y of a state.

        Unless the state `winds`, any flow that obeys the current law gives the same value as f₀.
        """
        sector = self._sector

        def enclose(bits: int) -> arb:
            total, *strengths = self._balls("couplings", bits, lambda: map(ball, self._couplings))
            total -= sum(k * y.cos() for k, y in zip(strengths, shifted.enclose(bits), strict=True))
            if self._is_driven:
                total -= sum(
                    f * x for f, x in zip(self._flow(bits, winds), angles.enclose(bits), strict=True)
                )
            return total

        def terms() -> Terms | None:
            if (forms := _distinct(shifted, sector.strengths)) is None:
                return None
            found: Terms = [(self._couplings[0], "", 1), *((-count * k, "cos", y) for (y, k), count in forms)]
            if self._is_driven:
                flow = sector.pseudoinverse_flow if winds else sector.flow
                found += [(-f, "", x) for f, x in zip(flow, angles.exact, strict=True)]
            return found

        if not self._is_driven and self._rational_strengths is not None and (whole := _multiples(shifted)):
            if len(self._rational_strengths) == 1:
                weights = [(k, -count * sector.strengths[0]) for k, count in _counted(whole[0])]
            else:
                cells = Counter(zip(whole[0], sector.strengths, strict=True)).items()
                weights = [(k, -count * strength) for (k, strength), count in cells]
            return _sum_of_cosines(tuple(weights), whole[1], self._couplings[0])
        return _sum(enclose, terms)

    def order_parameters(self, angles: RealVector) -> dict[str, RealNumber]:
        """`R` where the angles fix θ up to a rotation, |⟨exp ix⟩|, and ⟨cos x⟩ as `R_simplicial`."""
        if not (size := len(angles)):
            return {}
        name, tree = f"R_{self._sector.name}", self._tree
        if whole := _multiples(angles):
            multiples, n = whole
            counts = _counted(multiples)
            mean = _sum_of_cosines(tuple((k, Fraction(count, size)) for k, count in counts), n, 0)
            order = {name: _or(_whole_length(counts, n), angles), "R_simplicial": mean}
            if tree is None:
                return order
            phases = _counted([k % (2 * n) for k in _phases(tree, multiples)])
            return {"R": _or(_whole_length(phases, n), self._theta(angles)), **order}
        order = {name: _length(angles), "R_simplicial": _mean_cosine(angles)}
        return order if tree is None else {"R": _length(self._theta(angles)), **order}

    def _theta(self, angles: RealVector) -> RealVector:
        tree = self._tree or []
        return RealVector(
            len(tree) + 1,
            lambda bits: [arb(0), *_phases(tree, angles.enclose(bits))[1:]],
            lambda: _phases(tree, angles.exact) if _distinct(angles) else [None] * (len(tree) + 1),
        )

    @cached_property
    def _tree(self) -> list[tuple[int, int, int]] | None:
        """If some cells are the edges of a connected graph: for each phase but the first, (parent, cell, sign)."""
        matrix = self._sector.matrix
        if any(sum(entry for _, entry in row) for row in matrix.rows):
            return None
        is_edge = [len(row) == 2 and row[0][1] * row[1][1] == -1 for row in matrix.rows]
        reached, places, tree = [0], {0: 0}, []
        for place, phase in enumerate(reached):
            for cell, entry in matrix.columns[phase]:
                if (
                    is_edge[cell]
                    and (other := sum(column for column, _ in matrix.rows[cell]) - phase) not in places
                ):
                    places[other] = len(reached)
                    reached.append(other)
                    tree.append((place, cell, -entry))
        return tree if len(reached) == matrix.shape[1] else None

    @cached_property
    def _couplings(self) -> list[Any]:
        """Σ K, and then each |K|."""
        counts = Counter(self._sector.couplings)
        return [sum((count * k for k, count in counts.items()), Fraction(0)), *self._sector.strengths]

    @cached_property
    def _rational_strengths(self) -> set[Fraction] | None:
        distinct = set(self._sector.strengths)
        return distinct if all(isinstance(k, Fraction) for k in distinct) else None

    @cached_property
    def _is_driven(self) -> bool:
        return not all(map(proved_zero, self._sector.matrix.apply(self._sector.omega)))

    def _balls(self, name: str, bits: int, compute: Callable[[], Any]) -> list[arb]:
        if (name, bits) not in self._known:
            with precision(bits + self._guard_bits):
                self._known[name, bits] = list(compute())
        return self._known[name, bits]

    @cached_property
    def _guard_bits(self) -> int:
        return 32 + 2 * max(map(bit_size, {*self._sector.couplings, *self._sector.omega}))

    def _flow(self, bits: int, projected: bool) -> list[arb]:
        sector = self._sector

        def any_flow() -> list[arb]:
            pairs = (zip(p.cells, p.block.enclose_flow(bits), strict=True) for p in sector.blocks)
            flows = {cell: flow for pair in pairs for cell, flow in pair}
            return [flows[cell] for cell in range(sector.size)]

        def pseudoinverse_flow() -> list[arb]:
            if sector.size <= _EXACT_FLOW_CELLS:
                return list(map(ball, sector.pseudoinverse_flow))
            from topokura_exact.exact.enclosed_least_squares import enclose_least_squares

            # f₀ is any flow's projection on the image of A, which makes no error longer.
            flow = self._flow(bits, False)
            error = arb(0, sum(f.rad() for f in flow).upper())  # type: ignore[union-attr]
            potential = enclose_least_squares(sector.matrix, list(map(midpoint, flow)), bits)
            return [f + error for f in sector.matrix.apply(potential)]

        return self._balls("f0", bits, pseudoinverse_flow) if projected else self._balls("f", bits, any_flow)


def _phases(tree: Sequence[tuple[int, int, int]], angles: Sequence[Any]) -> list[Any]:
    phases: list[Any] = [0]
    for parent, cell, side in tree:
        phases.append(phases[parent] + side * angles[cell])
    return phases


def _multiples(angles: RealVector) -> tuple[list[int], int] | None:
    """The angles as πk/n, if they are rational multiples of π."""
    if (ratios := angles.half_turns) is None:
        return None
    distinct = set(ratios)
    n = math.lcm(*(below for _, below in distinct))
    multiples = {(above, below): above * (n // below) for above, below in distinct}
    return list(map(multiples.__getitem__, ratios)), n


def _counted(multiples: Sequence[int]) -> Multiples:
    return tuple(sorted(Counter(multiples).items()))


def _number(form: CosineSum) -> RealNumber:
    return RealNumber(lambda _: form.ball(), form.sympy, form.__str__)


@lru_cache(maxsize=1024)
def _sum_of_cosines(multiples: Multiples, n: int, constant: Any) -> RealNumber:
    """The states of one orbit share their numbers."""
    return _number(cosine_sum(multiples, n, constant))


@lru_cache(maxsize=256)
def _whole_length(multiples: Multiples, n: int) -> RealNumber | None:
    return None if (form := mean_length(multiples, n)) is None else _number(form)


def _or(known: RealNumber | None, angles: RealVector) -> RealNumber:
    return _length(angles) if known is None else known


def _distinct(angles: RealVector, *labels: Sequence[Any]) -> list[tuple[Any, int]] | None:
    """The closed forms, each with its labels and its count; None if one is missing, or they are too many."""
    if any(form is None for form in angles.exact):
        return None
    counts = Counter(zip(angles.exact, *labels, strict=True))
    return list(counts.items()) if len(counts) <= _MOST_FORMS else None


def _expression(terms: Terms) -> Any:
    import sympy

    total = sympy.Add(*(to_sympy(factor) * _applied(function, angle) for factor, function, angle in terms))
    return sympy.Integer(0) if proved_zero(total) else total


@lru_cache(maxsize=4096)
def _applied(function: str, angle: Any) -> Any:
    import sympy

    return getattr(sympy, function)(angle) if function else angle


def _text(terms: Terms) -> str:
    """The sum as SymPy reads it. Having SymPy build it would take several times as long as listing the state."""
    factors: dict[str, Any] = {}
    for factor, function, angle in terms:
        for weight, value in _applied_text(function, angle):
            factors[value] = factors.get(value, 0) + factor * weight
    text = ""
    for value, factor in factors.items():
        if factor == 0:
            continue
        is_rational = isinstance(factor, int | Fraction)
        size = str(abs(factor)) if is_rational else f"({spelled(factor)})"
        text += " - " if is_rational and factor < 0 else " + "
        text += value if size == "1" and value else "*".join(filter(None, [size, value]))
    return "-" * text.startswith(" -") + text[3:] or "0"


@lru_cache(maxsize=4096)
def _applied_text(function: str, angle: Any) -> list[tuple[Any, str]]:
    """As rational multiples of products, with "" for 1."""
    if function and len(text := spelled(angle)) > _SHORT_FORM:
        return [(1, f"{function}({text})")]
    terms = to_sympy(_applied(function, angle)).as_coefficients_dict().items()
    return [(plain(w), "" if x == 1 else f"({spelled(x)})" if x.is_Add else spelled(x)) for x, w in terms]


def _sum(enclose: Callable[[int], arb], terms: Callable[[], Terms | None]) -> RealNumber:
    return RealNumber(
        enclose,
        lambda: None if (found := terms()) is None else _expression(found),
        lambda: None if (found := terms()) is None else _text(found),
    )


def _mean(function: str, angles: RealVector) -> Terms | None:
    if (forms := _distinct(angles)) is None:
        return None
    return [(Fraction(count, len(angles)), function, x) for (x,), count in forms]


def _mean_cosine(angles: RealVector) -> RealNumber:
    return _sum(
        lambda bits: sum((x.cos() for x in angles.enclose(bits)), arb(0)) / len(angles),
        lambda: _mean("cos", angles),
    )


def _length(angles: RealVector) -> RealNumber:
    def enclose(bits: int) -> arb:
        total = sum((acb(0, x).exp() for x in angles.enclose(bits)), acb(0))
        return abs(total) / len(angles)

    def parts() -> list[Terms] | None:
        """Its squares add up to the square of the length."""
        cosines, sines = _mean("cos", angles), _mean("sin", angles)
        if cosines is None or sines is None:
            return None
        return [[(1, "", 1)]] if len(cosines) == 1 else [cosines, sines]

    def closed_form() -> Any | None:
        import sympy

        if (found := parts()) is None:
            return None
        sums = [total for total in map(_expression, found) if total != 0]
        if len(sums) == 1 and (side := sign(sums[0])):
            return side * sums[0]
        square = sympy.Add(*(total**2 for total in sums))
        return sympy.Pow(square, sympy.S.Half, evaluate=bool(square.is_Rational))

    def text() -> str | None:
        if (found := parts()) is None:
            return None
        sums = [total for total in map(_text, found) if total != "0"] or ["0"]
        if len(sums) == 2:
            return f"sqrt(({sums[0]})**2 + ({sums[1]})**2)"
        return sums[0] if sums[0] in ("0", "1") else f"Abs({sums[0]})"

    return RealNumber(enclose, closed_form, text)


def weighted_sum(terms: Sequence[tuple[Fraction, RealNumber]]) -> RealNumber:
    """Σ weight·number."""
    if len(terms) == 1 and terms[0][0] == 1:
        return terms[0][1]

    def closed_form() -> Any | None:
        if any(number.exact is None for _, number in terms):
            return None
        return sum((to_sympy(weight) * number.exact for weight, number in terms), to_sympy(0))

    return RealNumber(lambda bits: sum((ball(w) * n.enclose(bits) for w, n in terms), arb(0)), closed_form)
