"""No step of the search over two parameters may lose a border state."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy

import topokura_exact as tk
from topokura_exact.continuation.rectangle import band, narrowing
from topokura_exact.continuation.rectangle.narrowing import Border, sine_range
from topokura_exact.continuation.rectangle.signs import singular_tiles
from topokura_exact.continuation.rectangle.tiles import Rectangle, quartered
from topokura_exact.continuation.varying import MergedBlock
from topokura_exact.runtime.control import Control
from topokura_exact.studies.sweep.regions import covered

A, B = sympy.symbols("a b")
SQUARE = Rectangle((A, B), ((Fraction(0), Fraction(1)),) * 2)
GRAPHS = ["cycle:3", "cycle:5", "simplex:3", "chain:4x2"]

pytestmark = pytest.mark.filterwarnings("ignore:at --dim 0")


@pytest.mark.parametrize(
    "value",
    [
        A / 3 - B,
        A * B,
        A**3 * B,
        1 / (A + 3),
        sympy.sqrt(A**2 + B),
        sympy.sin(7 * A * B),
        B**A,
        sympy.exp(A) * B,
    ],
)
def test_planes_enclose_a_function(value):
    rectangle = Rectangle((A, B), ((Fraction(-2), sympy.sqrt(2)), (Fraction(1, 3), sympy.pi)))
    rng = random.Random(0)
    for level in (4, 10, 30):
        for _ in range(12):
            tile, place = [rng.randrange(2**level) for _ in "ab"], [rng.choice([-1, 0, 1]) for _ in "ab"]
            at = {
                symbol: start + (end - start) * sympy.Rational(2 * index + 1 + v, 2 ** (level + 1))
                for symbol, (start, end), index, v in zip((A, B), rectangle.ranges, tile, place, strict=True)
            }
            centre, slopes, radius = rectangle.enclose([value], np.array([tile[0] << level | tile[1]]), level)
            line = Fraction(centre.item()) + sum(map(Fraction, slopes.ravel() * place))
            assert abs(value.evalf(40, subs=at) - sympy.Rational(line)) <= radius.item()
            assert radius.item() < 10**4 * 4.0**-level + 1e-11


def test_a_pole_and_a_zero_of_a_coupling_are_singular():
    (tiles,) = singular_tiles(
        SQUARE, [1 / (3 * A - 1), 3 * B - 2, 3 * B - 1], [3 * B - 2], 4, Control()
    ).values()
    assert {divmod(tile, 16) for tile in tiles} == {(5, j) for j in range(16)} | {(i, 10) for i in range(16)}


def test_quarters_cover_their_tile():
    tiles = np.array([1, 14])
    assert (covered({3: quartered(tiles, 2)}, 4) == covered({2: tiles}, 4)).all()


def test_the_range_of_the_sine_holds_its_peaks():
    ends = np.sort(np.random.default_rng(0).uniform(-0.8, 0.8, (2, 500)), 0)
    sines = np.sin(math.tau * np.linspace(*ends, 400))
    least, greatest = sine_range(ends)
    assert ((least <= sines.min(0)) & (sines.max(0) <= greatest)).all()
    assert np.allclose([least, greatest], [sines.min(0), sines.max(0)], atol=1e-3)


def planted(source, which, rng):
    """A border, a place in the square, and the angles and windings of a state that is on the border there.

    The angles are chosen first. For a marginal state, the obtuse cell gets the coupling that makes H singular.
    """
    sector = tk.Model(source, 0).upper
    matrix, cells = sector.matrix.to_numpy(float), sector.size
    angles, couplings = rng.uniform(-1.5, 1.5, cells), rng.uniform(0.5, 2, cells)
    if which == "normal":
        angles[0] = rng.choice([-1, 1]) * math.pi / 2
    else:
        angles[0] = rng.choice([-1, 1]) * rng.uniform(1.6, math.pi)
        others = matrix[1:].T * (couplings * np.cos(angles))[1:] @ matrix[1:]
        couplings[0] = -1 / (matrix[0] @ np.linalg.pinv(others) @ matrix[0] * math.cos(angles[0]))
    place = rng.uniform(0, 1, 2)
    da, db = A - sympy.Rational(place[0]), B - sympy.Rational(place[1])

    def moving(values, size):
        changes = (da, db, da * db * 8, da**2 * 8, db**2 * 8, 0 * da)
        return [
            sympy.Rational(v) + size * changes[rng.integers(6)] * int(rng.choice([-1, 1])) for v in values
        ]

    kinds = rng.permutation([1, 1, 0] if rng.random() < 0.5 else [1, 0, 0]).tolist()
    model = tk.Model(
        source,
        0,
        omega=list(sector.matrix.T.apply(moving(couplings * np.sin(angles), kinds[0]))),
        coupling=moving(couplings, kinds[1]),
        lag_upper=moving(-angles, 3 * kinds[2]),
    )
    block = model.upper.blocks[0].block
    offsets = [float(sympy.sympify(offset).subs({A: place[0], B: place[1]})) for offset in block.offset]
    windings = np.rint((block.cycles.to_numpy(float).T @ angles + offsets) / math.tau)
    merged = MergedBlock(block)
    return Border(merged, which, SQUARE), place, np.concatenate([merged.merged(angles / math.tau), windings])


@pytest.mark.parametrize("which", ["normal", "stable"])
@pytest.mark.parametrize("source", GRAPHS)
def test_narrowing_keeps_a_planted_border_state(source, which):
    rng, gained = np.random.default_rng(1), 0
    for _ in range(6):
        border, place, state = planted(source, which, rng)
        cells, whole, count = border.size, border.whole(), 300
        for level in (2, 4, 7, 12):
            i, j = (place * 2**level).astype(int)
            numbers = border.numbers(np.full(count, i << level | j), level)
            reach = rng.random((2, len(state), count)) ** 2 * 10 ** rng.uniform(-5, 0, count) + 1e-12
            reach[:, cells:] = rng.integers(0, 2, count)
            boxes = np.clip(state[:, None] + reach * [[[-1]], [[1]]], *whole)
            for _ in range(3):
                with np.errstate(all="ignore"):
                    narrow, kept = border.narrowed(boxes, numbers)
                assert len(kept) == count
                assert ((narrow[0] - 1e-11 <= state[:, None]) & (state[:, None] <= narrow[1] + 1e-11)).all()
                gained += (np.ptp(narrow, axis=0) < np.ptp(boxes, axis=0) / 2).sum()
                boxes = narrow
    assert gained > 1000


@pytest.mark.parametrize("work", [band.MAX_WORK, 3000])
@pytest.mark.parametrize("which", ["normal", "stable"])
def test_the_band_keeps_a_planted_border_state(which, work, monkeypatch):
    monkeypatch.setattr(band, "MAX_WORK", work)
    monkeypatch.setattr(band, "_BOXES_PER_TASK", 512)
    rng, given_up = np.random.default_rng(2), 0
    for source in GRAPHS[:3] * 2:
        border, place, _ = planted(source, which, rng)
        found = band.Band(border)
        for _ in range(6):
            found.refine(Control())
        assert covered(found.tiles, 6)[tuple((place * 64).astype(int))]
        given_up += bool(found.given_up)
    assert bool(given_up) == (work == 3000)


class Countdown(Control):
    """A run that expires once it has been asked so many times."""

    def __init__(self, questions):
        super().__init__()
        self.questions = questions

    @property
    def seconds_left(self):
        self.questions -= 1
        return 1000.0 if self.questions > 0 else -0.01


def test_an_expired_run_keeps_the_tiles_that_it_has_not_reached(monkeypatch):
    monkeypatch.setattr(band, "_BOXES_PER_TASK", 16)
    monkeypatch.setattr(band, "_LONGEST_BATCH", 8)
    border, masks = planted("cycle:3", "normal", np.random.default_rng(3))[0], []
    for questions in (10**9, *range(1, 40, 3)):
        found = band.Band(border)
        for control in (Control(), Control(), Control(), Countdown(questions)):
            found.refine(control)
        masks.append(covered(found.tiles, 4))
    assert all((mask >= masks[0]).all() for mask in masks)
    assert masks[1].sum() > masks[0].sum() > 0


def test_an_expired_run_keeps_the_tiles_whose_values_it_has_not_checked():
    for questions in range(1, 12):
        tiles = singular_tiles(SQUARE, [A, 1 / (3 * B - 1)], [], 3, Countdown(questions))
        assert covered(tiles, 3)[:, 2].all()


def test_a_singular_matrix_is_neither_definite_nor_indefinite():
    """Rounding gives its last pivot either sign. H is that of a triangle, whose weights have Σ 1/w = 0."""
    first, second = np.random.default_rng(0).integers(1, 2**20, (2, 500)).astype(float)
    weights = np.stack([first * (first + second), second * (first + second), -first * second]) / 2**41
    cuts = np.array([[1.0, 0, -1], [0, 1, -1]])
    assert narrowing._factored(cuts, weights, narrowing._SHIFT)[0].all()
    assert not narrowing._factored(cuts, weights, -narrowing._SHIFT)[0].any()


def test_a_wrong_arcsine_loses_no_angle(monkeypatch):
    monkeypatch.setattr(np, "arcsin", lambda sines: np.full_like(sines, 1.0))
    angles = np.array([[[0.0]], [[0.25]]])
    narrowing._trim(angles, np.array([[0.5]]), np.array([[2.0]]))
    assert angles[0] <= 1 / 12
