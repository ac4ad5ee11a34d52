"""Exact real numbers as sums of products of atoms, with their enclosures, their signs and proofs that they are 0.

docs/theory/certificates.md proves the bounds, under "Exact zeros".
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from flint import arb, arb_poly, ctx, fmpq, fmpz, fmpz_poly

from topokura_exact.errors import InputError, LimitError
from topokura_exact.verify.document import Meter, Rejected, integer, require

Monomial = frozenset[tuple[int, fmpq]]
"""Atoms, by their place in the table, with their nonzero exponents."""
Number = dict[Monomial, fmpq]
"""Monomials with their nonzero coefficients. It is never changed once it is built."""

UNIT: Monomial = frozenset()
PI: Monomial = frozenset({(0, fmpq(1))})
MAX_DEPTH, MAX_EXPONENT, MAX_DEGREE, MAX_BITS = 40, 1 << 16, 128, 1 << 21
_FUNCTIONS = ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "abs")
_PRECISIONS = (64, 512, 4096, 32768, 131072)
_NO_PLAIN_ANGLE = "an angle is neither qπ with |q| ≤ 1/2 nor ±asin(s)"


def rational(value: int | fmpq) -> Number:
    return {UNIT: fmpq(value)} if value else {}


def _height(number: Number) -> int:
    return max((coefficient.height_bits() for coefficient in number.values()), default=0)


class Numbers:
    """The arithmetic of one certificate, and its table of atoms.

    An atom is π, a real root of a polynomial, an elementary function of a number, or the base of a power. Numbers
    from different tables must not be mixed.
    """

    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self.atoms: list[tuple[str, Any]] = [("pi", None)]
        self._places: dict[str, int] = {}
        self._balls: dict[tuple[int, int], arb] = {}
        self._zeros: set[Any] = set()

    def read(self, data: Any, depth: int = 0) -> Number:
        """Turn a stored number into a Number.

        Raises InputError if it is malformed or past a limit, and Rejected if a part of it is not shown to be real.
        """
        if type(data) is str:
            top, slash, bottom = data.partition("/")
            if (denominator := integer(bottom) if slash else 1) > 0:
                return rational(fmpq(integer(top), denominator))
        if depth > MAX_DEPTH:
            raise LimitError(f"a number is nested past the limit of {MAX_DEPTH} levels")
        match data:
            case ["pi"]:
                return {PI: fmpq(1)}
            case ["root", list(coefficients), centre, int(bits)] if type(bits) is int:
                if len(coefficients) > MAX_DEGREE or not 0 <= bits <= MAX_EXPONENT:
                    raise LimitError(f"a root is past the limit of {MAX_DEGREE} terms or {MAX_EXPONENT} bits")
                return self.atom(
                    "root", (fmpz_poly(list(map(integer, coefficients))), fmpz(integer(centre)), bits)
                )
            case ["add", *terms]:
                return self.sum((1, self.read(term, depth + 1)) for term in terms)
            case ["mul", *factors]:
                return self.product(self.read(factor, depth + 1) for factor in factors)
            case ["pow", base, exponent]:
                return self._power(self.read(base, depth + 1), self.read(exponent, depth + 1))
            case [str(name), argument] if name in _FUNCTIONS:
                return self.atom(name, self.read(argument, depth + 1))
        raise InputError(f"{data!r:.40} is not an exact number")

    def rationals(self, texts: list[Any]) -> list[fmpq]:
        """Read stored numbers, and raise Rejected unless each is written as a rational."""
        values = list(map(self.read, texts))
        require(all(value.keys() <= {UNIT} for value in values), "a number of a proof is not rational")
        return [value.get(UNIT, fmpq(0)) for value in values]

    def atom(self, kind: str, content: Any, exponent: fmpq | int = 1) -> Number:
        """Return a power of an atom, and enter the atom in the table. Raises Rejected unless the power is real."""
        terms = sorted(f"{sorted(m)}{c}" for m, c in content.items()) if type(content) is dict else content
        if (place := self._places.setdefault(f"{kind}{terms}", len(self.atoms))) == len(self.atoms):
            self.atoms.append((kind, content))
        number = {frozenset({(place, fmpq(exponent))}): fmpq(1)}
        self.enclose(number, None)  # So no atom that is not real can cancel unseen.
        return number

    def _power(self, base: Number, exponent: Number) -> Number:
        if exponent.keys() - {UNIT}:
            return self.atom("exp", self.product([exponent, self.atom("log", base)]))
        power = exponent.get(UNIT, fmpq(0))
        if max(abs(power.p), power.q) > MAX_EXPONENT:
            raise LimitError(f"an exponent is past the limit of {MAX_EXPONENT}")
        if power.q == 1 and 0 <= power <= MAX_DEGREE:
            return self.product([base] * int(power.p))
        return {frozenset({(0, power)}): fmpq(1)} if base == {PI: 1} else self.atom("base", base, power)

    def sum(self, terms: Iterable[tuple[int, Number]]) -> Number:
        """Return the exact sum of numbers, each times its integer weight."""
        total: Number = {}
        for weight, number in terms:
            for monomial, coefficient in number.items():
                value = total[monomial] = total.get(monomial, 0) + weight * coefficient
                self.meter.charge(10 + (value.height_bits() >> 6))
        return {monomial: value for monomial, value in total.items() if value}

    def product(self, factors: Iterable[Number]) -> Number:
        """Return the exact product of numbers, multiplied out."""
        total = rational(1)
        for factor in factors:
            self.meter.charge(200 * len(total) * len(factor) * (1 + (_height(total) + _height(factor) >> 9)))
            total = self.sum(
                (1, {self._times(m, n): c * d}) for m, c in total.items() for n, d in factor.items()
            )
        return total

    def _times(self, first: Monomial, second: Monomial) -> Monomial:
        self.meter.charge(10 * (len(first) + len(second)))
        powers = dict(first)
        for place, power in second:
            powers[place] = powers.get(place, 0) + power
        return frozenset(item for item in powers.items() if item[1])

    def ball(self, number: Number) -> arb:
        """Enclose a number at the current precision. The ball is NaN if that fails."""
        self.meter.charge(4 * sum(1 + 2 * len(m) for m in number), max(ctx.prec, _height(number)) >> 2)
        return sum((math.prod(map(self._factor, m), start=arb(c)) for m, c in number.items()), arb(0))

    def _factor(self, factor: tuple[int, fmpq]) -> arb:
        place, power = factor
        if max(abs(power.p), power.q) > MAX_EXPONENT:
            raise LimitError(f"an exponent is past the limit of {MAX_EXPONENT}")
        if (key := (place, ctx.prec)) not in self._balls:
            self._balls[key] = self._atom_ball(*self.atoms[place])
        value = self._balls[key]
        return (value if power.q == 1 else value.root(int(power.q))) ** int(power.p)

    def _atom_ball(self, kind: str, content: Any) -> arb:
        self.meter.charge(8, ctx.prec)
        if kind == "pi":
            return arb.pi()
        if kind == "root":
            self.meter.charge(len(content[0]) * ctx.prec.bit_length(), ctx.prec)
            return _root(*content)
        value = self.ball(content)
        image: arb = value if kind == "base" else abs(value) if kind == "abs" else getattr(value, kind)()
        return image if abs(value) < 1 << 4096 or kind == "base" else arb("nan")

    def enclose(self, number: Number, bits: int | None) -> arb:
        """Return a ball around a number, of a radius below 2^-bits if `bits` is given.

        Raises Rejected if no precision within the limit gives one, or if the number is not below 2^MAX_EXPONENT.
        """
        for precision in _PRECISIONS:
            with ctx.workprec(precision + max(bits or 0, 0)):
                value = self.ball(number)
                if abs(value) < arb(2) ** MAX_EXPONENT and (bits is None or value.rad() < arb(2) ** -bits):
                    return value
        raise Rejected("a number is not shown to be real and of moderate size")

    def fixed(self, number: Number, bits: int) -> int:
        """Return an integer within 2 of the number times 2^bits, or raise Rejected."""
        return scaled(self.enclose(number, bits), bits)

    def magnitude(self, number: Number) -> int:
        """Estimate the least n with |number| < 2^n. The result only chooses precisions, and proves nothing."""
        for precision in _PRECISIONS:
            with ctx.workprec(precision):
                if (value := self.ball(number)).rel_accuracy_bits() > 8:
                    break
        if not abs(size := magnitude(value)) < MAX_EXPONENT:
            raise Rejected("a number is not shown to be real and of moderate size")
        return size

    def sign(self, number: Number) -> int:
        """Return the proved sign of a number, or raise Rejected if it cannot be decided."""
        if number.keys() <= {UNIT}:
            return 0 if not number else 1 if number[UNIT] > 0 else -1
        if (key := frozenset(number.items())) in self._zeros:
            return 0
        for precision in _PRECISIONS:
            with ctx.workprec(precision):
                if (value := self.ball(number)) > 0 or value < 0:
                    return 1 if value > 0 else -1
            if precision == 512 and self._vanishes(number):
                self._zeros.add(key)
                return 0
        raise Rejected("a number is neither shown to be zero nor to differ from it")

    def is_zero(self, number: Number) -> bool:
        """Return True if the number is proved to be 0. False proves nothing."""
        try:
            return not self.sign(number)
        except Rejected:
            return False

    def floor(self, number: Number) -> int:
        """Return the exact floor of a number, or raise Rejected if it cannot be decided."""
        nearest = self.fixed(number, 8) + 128 >> 8
        return nearest - (self.sign(self.sum([(1, number), (-nearest, rational(1))])) < 0)

    def _vanishes(self, number: Number) -> bool:
        """Read a number as a polynomial in its atoms that are not algebraic, and prove each coefficient 0.

        False proves nothing.
        """
        groups: dict[Monomial, Number] = {}
        for monomial, coefficient in number.items():
            other = frozenset(f for f in monomial if not _Field(self).sizes({frozenset({f}): fmpq(1)}))
            groups.setdefault(other, {})[monomial - other] = coefficient
        fields = ((_Field(self), group) for group in groups.values())
        return all(field.separates(group, field.sizes(group)) for field, group in fields)

    def sine(self, angle: Number) -> Number:
        """Return the exact sine of an angle that is written as qπ with |q| ≤ 1/2, or as ±asin(s).

        Any other form raises Rejected, so a result also proves that the angle lies in [−π/2, π/2].
        """
        if angle.keys() <= {PI}:
            require(2 * abs(angle.get(PI, fmpq(0))) <= 1, _NO_PLAIN_ANGLE)
            return self.atom("sin", angle) if angle else {}
        (monomial, side), *others = angle.items()
        require(not others and abs(side) == 1, _NO_PLAIN_ANGLE)
        return self.sum([(int(side.p), self._under_arcsine(monomial))])

    def _under_arcsine(self, monomial: Monomial) -> Number:
        """Return s for the monomial asin(s), and raise Rejected for any other."""
        match [(*self.atoms[place], power) for place, power in monomial]:
            case [("asin", dict(sine), 1)]:
                return sine
        raise Rejected(_NO_PLAIN_ANGLE)

    def _as_arcsine(self, monomial: Monomial) -> Number:
        """Rewrite an arccosine or an arctangent, as a lag may hold, in terms of an arcsine."""
        match [(*self.atoms[place], power) for place, power in monomial]:
            case [("acos", dict(cosine), 1)]:
                return self.sum([(1, {PI: fmpq(1, 2)}), (-1, self.atom("asin", cosine))])
            case [("atan", dict(slope), 1)]:
                square = self.sum([(1, rational(1)), (1, self.product([slope, slope]))])
                return self.atom("asin", self.product([slope, self.atom("base", square, fmpq(-1, 2))]))
        return {monomial: fmpq(1)}

    def is_zero_angle(self, angle: Number) -> bool:
        """Return True if qπ + Σ n·asin(s), with rational q and n, is proved to be 0.

        The proof is the separation bound for exp(i·angle) − 1. False proves nothing. Another form raises Rejected.
        """
        angle = self.sum((1, self.product([rational(n), self._as_arcsine(m)])) for m, n in angle.items())
        # The bound holds for whole n only, and an offset can bring any fraction.
        angle = self.sum([(math.lcm(*(int(angle[monomial].q) for monomial in angle.keys() - {PI})), angle)])
        field, up, low = _Field(self), 0, 0
        field.order = 4 * int(angle.get(PI, fmpq(0)).q)
        radicands = [fmpz(1)]
        for monomial in angle.keys() - {PI}:
            if not (sizes := field.sizes(sine := self._under_arcsine(monomial))):
                return False
            if sine.keys() == {UNIT}:  # Rational sines whose cosines have a rational ratio share a field.
                radicand = sine[UNIT].q ** 2 - sine[UNIT].p ** 2
                self.meter.charge(10 * len(radicands), radicand.bit_length())
                if not any((radicand * known).is_square() for known in radicands):
                    radicands.append(radicand)
                    field.degrees[monomial] = 2
            else:
                field.degrees[monomial] = 2
            up += abs(int(angle[monomial].p)) * (max(sizes) + 2)
            low += abs(int(angle[monomial].p)) * sizes[1]
        return not angle or field.separates(angle, (up + 1, low))


def _root(polynomial: fmpz_poly, centre: fmpz, bits: int) -> arb:
    """Enclose the only root within 2^-bits of centre/2^bits.

    The result is NaN unless Newton's step maps that interval into itself, which proves that there is exactly one.
    """
    values, slopes = arb_poly(polynomial), arb_poly(polynomial.derivative())
    root = arb(centre, 1) * arb(2) ** -bits
    for step in range(ctx.prec.bit_length()):
        root = root.mid() - values(root.mid()) / slopes(root)
        if step == 0 and not abs(root * arb(2) ** bits - centre) < 1:
            return arb("nan")
    return root


def magnitude(value: arb) -> int:
    """Return the least n for which the centre of a ball is below 2^n in size, or 0 if the centre is 0."""
    mantissa, exponent = value.mid().man_exp()
    return int(mantissa.bit_length() + exponent)


def scaled(value: arb, bits: int) -> int:
    """Return an integer within 2 of every point of the ball times 2^bits. A wider ball raises Rejected."""
    require(value.rad() < arb(2) ** -bits, "a number could not be enclosed")
    mantissa, exponent = map(int, value.mid().man_exp())
    return mantissa << exponent + bits if exponent + bits >= 0 else mantissa >> -exponent - bits


class _Field:
    """Collects the generators of the algebraic numbers that it is shown, to bound the degree of their field."""

    def __init__(self, numbers: Numbers) -> None:
        self.numbers, self.order = numbers, 1
        self.degrees: dict[Any, int] = {}

    def sizes(self, number: Number) -> tuple[int, int] | None:
        """Return (u, l) such that the number is U/L, for algebraic integers with conjugates at most 2^u and 2^l.

        The result is None if some atom is not known to be algebraic.
        """
        terms = []
        for monomial, coefficient in number.items():
            self.numbers.meter.charge(20 + 20 * len(monomial))
            parts = [(abs(coefficient.p).bit_length(), (coefficient.q - 1).bit_length())]
            for place, power in monomial:
                if not (sizes := self._atom_sizes(place)):
                    return None
                p, q = int(power.p), int(power.q)
                self.degrees[place, "radical"] = math.lcm(self.degrees.get((place, "radical"), 1), q)
                up, low = -(-(sizes[0] + (q - 1) * sizes[1]) // q), sizes[1]
                parts.append((p * up, p * low) if p > 0 else (-p * low, -p * up))
            terms.append((sum(up for up, _ in parts), sum(low for _, low in parts)))
        common = sum(low for _, low in terms)
        return max((up - low for up, low in terms), default=0) + common + len(terms).bit_length(), common

    def _atom_sizes(self, place: int) -> Sequence[int] | None:
        kind, content = self.numbers.atoms[place]
        if kind == "root":
            self.degrees[place] = content[0].degree()
            return content[0].height_bits() + 1, content[0].height_bits()
        if kind in ("sin", "cos") and content.keys() == {PI}:
            self.order = math.lcm(self.order, 4 * int(content[PI].q))
            return 1, 1
        return self.sizes(content) if kind in ("base", "abs") else None

    def separates(self, number: Number, sizes: tuple[int, int] | None) -> bool:
        """Return True if the number is proved to be below 2^-(l + (D − 1)u) in size.

        No nonzero U/L with the `sizes` (u, l) in a field of degree at most D is so small. False proves nothing.
        """
        if not sizes or self.order > MAX_BITS:
            return False
        degree = math.prod(self.degrees.values()) * int(fmpz(self.order).euler_phi())
        bits = sizes[1] + (degree - 1) * sizes[0]
        return bits < MAX_BITS and abs(self.numbers.enclose(number, bits + 2)) < arb(2) ** -bits
