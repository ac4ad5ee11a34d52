"""The first terms of the equations on a degenerate state's kernel, found exactly in a ring of algebraic numbers.

docs/theory/certificates.md has the recurrence, under "Zones from a series".
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from topokura_exact.verify.document import Rejected, field, require
from topokura_exact.verify.lattice import Block
from topokura_exact.verify.numbers import Number, rational
from topokura_exact.verify.reduction import borders

Form = dict[tuple[int, ...], arb]
"""A homogeneous polynomial in ξ: its coefficients by exponents."""


class Ring:
    """Polynomials in so many variables ξ and in the `generator` α of a zone, modulo its `polynomial`.

    A polynomial stands for its value at α, times the zone's `scale`. Raises Rejected unless α is a root.
    """

    def __init__(self, block: Block, data: Any, variables: int) -> None:
        self.block, numbers = block, block.numbers
        self._root, self._scale = (numbers.read(data.get(key)) for key in ("generator", "scale"))
        # Nothing can be reduced modulo 0. It is read as 1, which has no root.
        self.modulus = fmpq_poly(numbers.rationals(field(data, "polynomial", list))) or fmpq_poly([1])
        is_root = numbers.is_zero(self._value(self.modulus))
        require(is_root, "a zone's generator is not a root of its polynomial")
        self._context = fmpq_mpoly_ctx.get(("x", variables + 1), "lex")
        self._generator, *self.variables = self._context.gens()
        self._divisor, self._bits = self.constant(self.modulus), 0

    def _value(self, element: fmpq_poly) -> Number:
        numbers, total = self.block.numbers, rational(0)
        for coefficient in reversed(element.coeffs()):
            total = numbers.sum([(1, numbers.product([total, self._root])), (1, rational(coefficient))])
        return total

    def elements(self, data: Any, key: str, values: Sequence[Number]) -> list[fmpq_poly]:
        """Read the polynomials in α under a key. Raises Rejected unless they stand for these values."""
        numbers, rows = self.block.numbers, field(data, key, list, len(values))
        found = [fmpq_poly(numbers.rationals(field({key: row}, key, list))) for row in rows]
        for element, value in zip(found, values, strict=True):
            gap = numbers.sum([(1, numbers.product([self._scale, self._value(element)])), (-1, value)])
            require(numbers.is_zero(gap), f"a zone's {key} are not those of its centre")
        return found

    def constant(self, element: fmpq_poly) -> fmpq_mpoly:
        rest = (0,) * len(self.variables)
        return self._context.from_dict({(n, *rest): c for n, c in enumerate(element.coeffs())})

    def dot(self, first: Iterable[fmpq_mpoly], second: Iterable[fmpq_mpoly], degree: int) -> fmpq_mpoly:
        """Return a sum of products, which has this degree in ξ."""
        total = self._context.constant(0)
        for a, b in zip(first, second, strict=True):
            self.block.meter.charge(2 + (len(a) * len(b) * len(self.variables) >> 6), self._bits * degree)
            total += a * b
        return total % self._divisor

    def inverse(self, cosines: Sequence[fmpq_poly], cells: Sequence[int]) -> list[list[fmpq_mpoly]]:
        """Return the rows of the bordered matrix's inverse that belong to the block's cells, or raise Rejected."""
        size, lines, width = self.block.size, borders(self.block, cells), self.modulus.degree()
        count, height = size + len(lines), max(p.numer().height_bits() for p in (self.modulus, *cosines))
        self.block.meter.charge((count * width) ** 3 >> 4, height * width)
        # Each entry becomes the rational matrix by which it multiplies 1, α, α², ….
        matrix, units = fmpq_mat(count * width, count * width), fmpq_mat(count * width, size)
        for power in range(width):
            for cell, cosine in enumerate(cosines):
                units[cell * width, cell] = 1
                for n, entry in enumerate((cosine.left_shift(power) % self.modulus).coeffs()):
                    matrix[cell * width + n, cell * width + power] = entry
            for j, line in enumerate(lines, size):
                for cell, whole in line:
                    i, k = cell * width + power, j * width + power
                    matrix[i, k] = matrix[k, i] = whole
        try:
            rows = matrix.solve(units).transpose().tolist()
        except ZeroDivisionError:
            raise Rejected("a zone's cells are not coordinates on its kernel") from None
        self._bits = max(height, *(entry.height_bits() for row in rows for entry in row))
        return [[self.constant(fmpq_poly(row[j * width :][:width])) for j in range(count)] for row in rows]

    def form(self, polynomial: fmpq_mpoly) -> Form:
        """Enclose the coefficients that a polynomial stands for."""
        root, scale = map(self.block.numbers.ball, (self._root, self._scale))
        self.block.meter.charge(8 * len(polynomial))
        form: Form = {}
        for (power, *exponents), coefficient in polynomial.terms():
            key = tuple(map(int, exponents))
            form[key] = form.get(key, arb(0)) + math.prod([root] * int(power), start=scale * coefficient)
        return form


def series(
    block: Block, data: Any, sines: list[Number], cosines: list[Number], cells: list[int]
) -> list[list[Form]]:
    """Return the homogeneous parts of g, from the first that is not 0 up to the zone's `degree`.

    `sines` and `cosines` are K sin and K cos of a state. Raises Rejected unless there is such a part, and the linear
    one is 0. So the state is degenerate.
    """
    ring, span = Ring(block, data, len(cells)), range(block.size)
    first_sines, first_cosines = ring.elements(data, "sines", sines), ring.elements(data, "cosines", cosines)
    inverse = ring.inverse(first_cosines, cells)
    response, kernel = [row[: block.size] for row in inverse], [row[-len(cells) :] for row in inverse]
    # For each cell, the parts of K sin y and K cos y by degree, and those of d, each times its degree.
    sine_parts, cosine_parts = ([[ring.constant(x)] for x in xs] for xs in (first_sines, first_cosines))
    rates = [[ring.dot(row, ring.variables, 1)] for row in kernel]
    parts: list[list[Form]] = []
    for n in range(1, field(data, "degree", int) + 1):
        if n > 1:
            excess = [ring.dot(rates[e], cosine_parts[e][:0:-1], n) for e in span]
            for e in span:
                rates[e].append(-ring.dot(response[e], excess, n))
        for e in span:
            sine, cosine = (ring.dot(rates[e], own[e][::-1], n) for own in (cosine_parts, sine_parts))
            sine_parts[e].append(sine * fmpq(1, n))
            cosine_parts[e].append(cosine * fmpq(-1, n))
        part = [ring.dot(line, (own[n] for own in sine_parts), n) for line in zip(*kernel, strict=True)]
        require(n > 1 or not any(part), "a zone's centre is not degenerate")
        if parts or any(part):
            parts.append(list(map(ring.form, part)))
    require(bool(parts), "a zone's series is 0 as far as it is summed")
    return parts
