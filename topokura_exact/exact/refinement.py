"""Exact solutions of large sparse systems, digit by digit from one floating-point factorisation.

Floats propose digits while the residual is kept in integers. Fractions are then read off the digits,
and are returned only after an exact check.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain, repeat
from math import lcm
from typing import Any

import numpy as np
from flint import fmpq, fmpz
from numpy.typing import NDArray

from topokura_exact.exact.sparse import IntMatrix

MAX_SOLUTION_BITS = 1_000_000_000
"""Unknowns times the bits to which each must be known. Past it, only small denominators are tried."""

_DIGIT_BITS, _DIGITS_PER_CHUNK = 24, 16
_CHUNK_BITS = _DIGIT_BITS * _DIGITS_PER_CHUNK
_SPARE_BITS = 64


class Refiner:
    """Solves systems with a positive definite matrix of small integers, from its factors in floating point.

    Building one raises RuntimeError if the matrix is singular in floating point.
    """

    def __init__(self, matrix: IntMatrix) -> None:
        from scipy.sparse.linalg import splu

        self._matrix, self._integers = matrix, matrix.to_scipy().tocsr()
        self._factors = splu(matrix.to_scipy(float), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        self._largest_digit = 2**62 // int(abs(self._integers).sum(axis=1).max())
        # The denominator divides the determinant, and twice its bits pin a fraction down.
        bits = 2 * (int(np.log2(abs(self._factors.U.diagonal())).sum()) + 2 * _SPARE_BITS)
        self._most_bits = bits if bits * matrix.height <= MAX_SOLUTION_BITS else 2 * _CHUNK_BITS

    def solve(self, side: Sequence[Any]) -> list[fmpq] | None:
        """The exact solution for a rational right side, or None if this method does not find it."""
        scale = lcm(*{int(value.denominator) for value in side})
        integers = [int(value * scale) for value in side]
        whole_chunks = max(map(abs, integers)).bit_length() // _CHUNK_BITS + 1
        approximation, attempt = np.zeros(len(side), object), _CHUNK_BITS
        for count, chunk in enumerate(self._chunks(integers, whole_chunks), 1):
            approximation = (approximation << _CHUNK_BITS) + chunk
            bits = (count - whole_chunks) * _CHUNK_BITS
            if bits < min(attempt, self._most_bits):
                continue
            numerators, denominator = _fractions(approximation.tolist(), bits)
            if denominator and self._matrix.apply(numerators) == [denominator * b for b in integers]:
                return [fmpq(numerator, denominator * scale) for numerator in numerators]
            if bits >= self._most_bits:
                break
            attempt = 2 * bits
        return None

    def _chunks(self, side: list[int], whole_chunks: int) -> Iterator[NDArray[Any]]:
        """The solution in chunks of bits, highest first, for as long as 64-bit integers hold the residual."""
        signs, sizes = np.array([1 if b > 0 else -1 for b in side]), np.array(list(map(abs, side)), object)
        shifts = range(whole_chunks * _CHUNK_BITS - _DIGIT_BITS, -1, -_DIGIT_BITS)
        digits = (signs * ((sizes >> shift) & (2**_DIGIT_BITS - 1)).astype(np.int64) for shift in shifts)
        residual, chunk = np.zeros(len(side), np.int64), np.zeros(len(side), object)
        for count, incoming in enumerate(chain(digits, repeat(0)), 1):
            residual = (residual << _DIGIT_BITS) + incoming
            digit = np.rint(self._factors.solve(residual.astype(float)))
            if not abs(digit).max() < self._largest_digit:
                return
            residual -= self._integers @ digit.astype(np.int64)
            chunk = (chunk << _DIGIT_BITS) + digit.astype(np.int64).astype(object)
            if count % _DIGITS_PER_CHUNK == 0:
                yield chunk
                chunk = np.zeros(len(side), object)


def _fractions(scaled: list[int], bits: int) -> tuple[list[fmpz], fmpz]:
    """Propose numerators and one denominator for the values scaled / 2^bits. The denominator is 0 if none fits."""
    unit, largest = 1 << bits, 1 << (bits // 2 - _SPARE_BITS)
    half, denominator = fmpz(unit // 2), fmpz(1)
    for value in scaled:
        fractional = (int(denominator * value + half) & (unit - 1)) - unit // 2
        if abs(fractional).bit_length() > bits // 2:
            factor = Fraction(fractional, unit).limit_denominator(largest).denominator
            denominator *= factor
            if factor == 1 or denominator > largest:
                return [], fmpz(0)
    return [(denominator * value + half) >> bits for value in scaled], denominator
