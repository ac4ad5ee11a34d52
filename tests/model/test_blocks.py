import random
from fractions import Fraction

import pytest
import sympy

import topokura_exact as tk
from topokura_exact.exact import least_squares
from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.flow import DeferredFlow
from topokura_exact.model.sector import Sector


def cycle_block(couplings, lags=()):
    plain = tk.Model(tk.catalog.cycle(len(couplings))).upper
    sector = Sector("upper", plain.matrix, tuple(map(Fraction, couplings)), plain.omega, lags=lags)
    (placed,) = sector.blocks
    return placed.block


@pytest.mark.parametrize(
    ("couplings", "lags", "offset"),
    [
        ((-2, 2, 2), (), sympy.pi),
        ((-2, -2, -2), (), sympy.pi),
        ((-2, -2, 2), (), 0),
        ((-2, 2, 2), (0, sympy.pi, 0), 0),
        ((2, 2, 2), (7, 0, 0), 7 - 2 * sympy.pi),
    ],
)
def test_signs_and_lags_leave_one_offset_on_a_cycle(couplings, lags, offset):
    block = cycle_block(couplings, lags)
    assert (block.couplings, block.offset) == ((2, 2, 2), (offset,))
    assert block.is_uniform and block.rests == (offset == 0)
    assert block.cycles.T.apply(block.origin) == [-offset]


@pytest.mark.parametrize("bits", [20, 400])
def test_a_deferred_flow_encloses_its_exact_entries(monkeypatch, bits):
    monkeypatch.setattr(least_squares, "_REFINED_SIZE", 10)
    source = random.Random(1)
    omega = [Fraction(source.randint(-99, 99), 700) for _ in range(72)]
    for sector in tk.Model(tk.catalog.torus(6, 6), omega=[sympy.sqrt(2), *omega[1:]]).sectors():
        (placed,) = sector.blocks
        assert isinstance(placed.block.flow, DeferredFlow)
        balls = placed.block.enclose_flow(bits)
        assert not placed.block.is_undriven
        assert "exact" not in vars(placed.block.flow.law)
        with precision(2000):
            assert all(b.contains(ball(f)) for b, f in zip(balls, placed.block.flow, strict=True))
            assert max(b.rad() for b in balls) <= 2.0**-bits
