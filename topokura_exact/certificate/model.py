"""A model and the lattices of its sectors, as a certificate states them."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeAlias

from flint import arb, fmpq, fmpz

from topokura_exact.errors import LimitError
from topokura_exact.exact.balls import ball, precision, real_roots, scaled_integer
from topokura_exact.exact.elimination import Elimination
from topokura_exact.exact.encoding import encode
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, bit_size
from topokura_exact.model.block import Block
from topokura_exact.model.sector import Sector
from topokura_exact.model.system import System
from topokura_exact.verify import lattice
from topokura_exact.verify.document import Meter, Rejected
from topokura_exact.verify.numbers import MAX_EXPONENT, Numbers

Json: TypeAlias = dict[str, Any]
"""An object of a certificate's file. Its long lists may be iterators, which are written as a stream."""

_EXACT_IN_JSON = 1 << 53


def whole(value: int) -> int | str:
    """An integer as every JSON reader keeps it: as text if it is large."""
    return value if abs(value) < _EXACT_IN_JSON else str(fmpz(value))


def wholes(values: Sequence[int]) -> Sequence[int | str]:
    return values if max(map(abs, values), default=0) < _EXACT_IN_JSON else list(map(whole, values))


def numbers(values: Iterable[Exact]) -> list[Any]:
    """Exact numbers in the certificate's encoding."""
    return [isolated(encode(value)) for value in values]


def isolated(data: Any) -> Any:
    """An encoded number with an interval for each root of a polynomial, so the checker need not find it."""
    if isinstance(data, str):
        return data
    if data[0] == "root":
        return _isolated_root(tuple(data[1]), data[2])
    return [data[0], *map(isolated, data[1:])]


@lru_cache(maxsize=64)
def _isolated_root(coefficients: tuple[str, ...], index: int) -> list[Any]:
    integers = tuple(int(fmpz(c)) for c in coefficients)
    height, bits = max(map(abs, integers)).bit_length(), 64
    while bits <= MAX_EXPONENT:
        centre = scaled_integer(real_roots(integers, 2 * bits + height)[index], bits)
        root = ["root", list(coefficients), whole(centre), bits]
        with suppress(Rejected):
            Numbers(Meter(0)).read(root)
            return root
        bits *= 4
    raise LimitError(f"two roots of a polynomial are closer than the limit of 2^-{MAX_EXPONENT}")


def sparse(matrix: IntMatrix) -> list[Any]:
    """A matrix as a list of columns, each a list of pairs of a row and an entry."""
    return [[[i, whole(entry)] for i, entry in column] for column in matrix.columns]


def model_data(system: System) -> Json:
    """The field `model` of a certificate, which determines the problem."""
    if (action := system.upper.action) is not None:
        terms = [
            {"angle": cell, "lag": numbers([lag])[0], "pulls": [[i, *numbers([p])] for i, p in pulls]}
            for cell, lag, pulls in action.terms
        ]
        equations = {"angles": sparse(action.matrix.T), "omega": numbers(action.omega), "terms": terms}
        return {"name": system.complex.name, "dim": system.dim} | equations
    lags = {f"lag_{sector.name}": numbers(sector.lags) for sector in system.sectors() if any(sector.lags)}
    return {
        "name": system.complex.name,
        "dim": system.dim,
        "boundary_lower": sparse(system.lower.matrix),
        "boundary_upper": sparse(system.upper.matrix.T),
        "omega": numbers(system.omega),
        "coupling_lower": numbers(system.lower.couplings),
        "coupling_upper": numbers(system.upper.couplings),
    } | lags


def whole_turns(sector: Sector) -> list[int]:
    """How many turns each of the sector's offsets lacks of Cᵀ·shifts."""
    with precision(64 + 2 * max(map(bit_size, {*sector.shifts, *sector.offset}))):
        totals = sector.cycles.T.apply(list(map(ball, sector.shifts)))
        turns = (
            (total - ball(angle)) / (2 * arb.pi()) for total, angle in zip(totals, sector.offset, strict=True)
        )
        return [scaled_integer(n, 0) for n in turns]


def as_checked(block: Block, meter: Meter | None = None) -> lattice.Block:
    """The block in the checker's own types, so that the writer can try whether a lemma will pass."""
    reader = Numbers(meter or Meter(sys.maxsize))
    known = {
        value: reader.read(*numbers([value])) for value in {*block.couplings, *block.flow, *block.offset}
    }
    couplings, flow, offset = ([known[x] for x in xs] for xs in (block.couplings, block.flow, block.offset))
    rows, cycles, section = (
        list(map(list, lines)) for lines in (block.matrix.rows, block.cycles.columns, block.section.columns)
    )
    return lattice.Block(reader, rows, couplings, flow, cycles, section, offset)


def rank_witness(matrix: IntMatrix) -> Json:
    """An order of elimination with little fill, and a modulus in which each of its pivots is a unit."""
    pivots = Elimination(matrix.columns, rational=True).pivots
    heads = {int(fmpq(pivot.entries[pivot.variable]).p) for pivot in pivots}
    moduli = range(2**31 - 1, _EXACT_IN_JSON, 2)
    modulus = next(n for n in moduli if fmpz(n).is_prime() and all(math.gcd(head, n) == 1 for head in heads))
    return {"modulus": modulus, "pivots": [[pivot.row, pivot.variable] for pivot in pivots]}
