"""A Taylor-series integrator at any precision.

mpmath evaluates the sines and holds the results. The series are in fixed point, on Python's integers:
`mpmath.odefun` finds them by differences at many times the precision, which is far slower.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from operator import mul, sub
from typing import TYPE_CHECKING, Any

import numpy as np
from mpmath import libmp, mp

from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, to_sympy

if TYPE_CHECKING:
    from topokura_exact.model.system import System
    from topokura_exact.numeric.equations import Floats

_GUARD_DIGITS = 5


class TaylorStepper:
    """Steps whose estimated error is five digits below the `digits` decimal places asked for."""

    def __init__(self, system: System, theta: Sequence[Exact], digits: int, fastest_rate: float) -> None:
        self._error_bits = math.ceil((digits + _GUARD_DIGITS) * math.log2(10))
        self._order = max(12, self._error_bits // 3)
        self._bits = self._error_bits + self._order + 32
        # Series run in units of the longest step that damps the fastest mode, so no rounding error grows.
        self.longest_step = Fraction(2) ** math.floor(math.log2(self._order / (math.e * fastest_rate)))
        sectors = system.sectors()
        rows = [sector.matrix.rows[term.cell] for sector in sectors for term in sector.terms]
        terms = [term for sector in sectors for term in sector.terms]
        per_step = cache(lambda value: self._fixed(value * self.longest_step))
        pulls = (tuple((phase, per_step(p)) for phase, p in term.pulls if per_step(p)) for term in terms)
        self._to_angles = IntMatrix(len(system.omega), tuple(rows)).T
        self._to_forces = IntMatrix(len(system.omega), tuple(pulls))
        self._omega = list(map(per_step, system.omega))
        self._lags = [self._fixed(term.lag) for term in terms]
        self._series = [[self._fixed(value) for value in theta]]
        self._start = self.time = Fraction(0)

    def step(self) -> None:
        """Move `time` forward by one step."""
        self._series = self._expand(self._evaluate(self.time))
        share = 0.0
        for k in (self._order - 1, self._order):
            size = max(map(abs, self._series[k])).bit_length() - self._bits
            share = min(share, (-self._error_bits - size) / k)
        whole = math.floor(share)
        length = Fraction(math.floor(2 ** (share - whole) * 256), 256) * Fraction(2) ** whole
        self._start, self.time = self.time, self.time + length * self.longest_step

    def reached(self) -> Floats:
        """The phases at `time`, as floats."""
        return np.array([value / (1 << self._bits) for value in self._evaluate(self.time)])

    def at(self, time: Fraction) -> list[Any]:
        """The phases, as mpmath numbers, at a time within the last step."""
        return [mp.make_mpf(libmp.from_man_exp(value, -self._bits)) for value in self._evaluate(time)]

    def _fixed(self, value: Exact) -> int:
        if isinstance(value, Fraction):
            return round(value * (1 << self._bits))
        scaled = to_sympy(value) * (1 << self._bits)
        return int(scaled.evalf(self._bits // 3 + 250))

    def _evaluate(self, time: Fraction) -> list[int]:
        above, below = ((time - self._start) / self.longest_step).as_integer_ratio()
        values = self._series[-1]
        for terms in reversed(self._series[:-1]):
            values = [value * above // below + term for value, term in zip(values, terms, strict=True)]
        return values

    def _expand(self, theta: list[int]) -> list[list[int]]:
        """The Taylor coefficients of θ, from (sin x)′ = x′ cos x and (cos x)′ = −x′ sin x."""
        bits = self._bits
        angles = map(sub, self._to_angles.apply(theta), self._lags)
        pairs = [libmp.mpf_cos_sin(libmp.from_man_exp(x, -bits), bits + 8) for x in angles]
        cosines = [[int(libmp.to_fixed(cosine, bits))] for cosine, _ in pairs]
        sines = [[int(libmp.to_fixed(sine, bits))] for _, sine in pairs]
        speeds: list[list[int]] = [[] for _ in pairs]  # The series of x′, with its newest term first.
        series = [theta]
        for k in range(1, self._order + 1):
            forces = (force >> bits for force in self._to_forces.apply([sine[-1] for sine in sines]))
            drive = self._omega if k == 1 else [0] * len(theta)
            velocity = list(map(sub, drive, forces))
            series.append([value // k for value in velocity])
            for newest, speed, sine, cosine in zip(
                self._to_angles.apply(velocity), speeds, sines, cosines, strict=True
            ):
                speed.insert(0, newest)
                next_sine = (sum(map(mul, speed, cosine)) >> bits) // k
                cosine.append(-(sum(map(mul, speed, sine)) >> bits) // k)
                sine.append(next_sine)
        return series
