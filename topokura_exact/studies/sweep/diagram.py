"""A sweep of two parameters: it encloses each block's border in a band, and counts once in each region beside it.

docs/theory/diagrams.md proves that a block's count is the same throughout a region.
"""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from topokura_exact.continuation.follow import Counts, count_states
from topokura_exact.continuation.rectangle.band import Band
from topokura_exact.continuation.rectangle.narrowing import Border
from topokura_exact.continuation.rectangle.signs import require_defined, singular_tiles, with_signs
from topokura_exact.continuation.rectangle.tiles import Rectangle
from topokura_exact.continuation.varying import MergedBlock, substituted, varies, without_parameter
from topokura_exact.errors import InputError, LimitError, UndecidedError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.numbers import symbols_in
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.drift import warn_of_drift
from topokura_exact.model.symbolic import substituted as values_at
from topokura_exact.model.system import System, rebuilt
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.solvers.torus.sines import Mask
from topokura_exact.states.blocks import Which
from topokura_exact.studies.sweep.curves import curves_in_band
from topokura_exact.studies.sweep.diagram_results import PhaseDiagram, Region
from topokura_exact.studies.sweep.parameters import range_ends
from topokura_exact.studies.sweep.regions import BAND, Part, connected, covered
from topokura_exact.studies.sweep.swept_model import Model
from topokura_exact.studies.sweep.table import product

DEFAULT_RESOLUTION, MAX_RESOLUTION = 1024, 4096
MAX_BLOCKS = 64

_SHARE_FOR_BANDS = 0.75
_MOST_SPECKS, _SPECK_TILES = 64, 8
"""Of a block's regions with fewer tiles than the second number, only so many are counted."""
_THICK_BAND = 24
"""A band is not thin if one of its tiles is so many tiles from every region."""
_THICK = "the band is not thin: thresholds lie too close together, or fill an area; try narrower ranges"
_CROWDED = "on some tiles, too many states are nearly on the border to narrow the band"


@dataclass
class _Factor:
    """A block that occurs `power` times in the model, in its form for each choice of its couplings' signs.

    Each of the `forms` holds on some of the regions in which no coupling changes its sign, and is listed by them.
    """

    power: int
    forms: list[Block]
    bands: list[Band] = field(default_factory=list)


def run_diagram(
    model: Model,
    ranges: Mapping[Any, Any],
    which: Literal["normal", "stable"],
    control: Control,
    *,
    sector: str | None = None,
    resolution: int | None = None,
) -> PhaseDiagram[Model]:
    """The regions of a rectangle in which the count of "normal" or "stable" states is proved.

    `ranges` has the ends for each of the model's two symbols. What is not proved, or not in time, stays in the band.
    """
    level = _level(DEFAULT_RESOLUTION if resolution is None else resolution)
    rectangle = Rectangle(tuple(ranges), tuple(map(range_ends, ranges.values())))
    control.progress.report("finding the cycles")
    try:
        with interruptible(control, Grace.STEP):
            signs, factors, shortfalls = _factors(model, sector, rectangle, which, level, control)
    except OutOfTime:
        nowhere = np.full((1 << level, 1 << level), BAND, np.int32)
        return PhaseDiagram(model, rectangle, which, sector, nowhere, (), control.stop_reason)

    bands = [band for factor in factors for band in factor.bands]
    with control.portion(_SHARE_FOR_BANDS):
        for band in bands * level:
            if not control.expired:
                band.refine(control)
        shortfalls += [control.stop_reason] * (control.expired and bool(bands))
    counter = _Counter(rectangle, which, signs, level, control)
    counter.add_fixed([factor for factor in factors if not factor.bands])
    for factor in (factor for factor in factors if factor.bands):
        counter.add_varying(factor)
    labels, parts = connected(counter.is_empty | counter.is_known)
    regions = tuple(
        Region(counter.count_on(part), part.size / labels.size, part.sample(rectangle, len(labels)))
        for part in parts
    )
    shortfalls += counter.shortfalls
    if any((covered(band.given_up, level) & (labels == BAND)).any() for band in bands if band.given_up):
        shortfalls.append(_CROWDED)
    if not regions or any(part.depth >= _THICK_BAND for part in connected(labels == BAND)[1]):
        shortfalls.append(_THICK)
    diagram = PhaseDiagram(model, rectangle, which, sector, labels, regions, next(iter(shortfalls), None))
    control.progress.report("finding the exact curves")
    diagram.curves, diagram.curves_reason = curves_in_band(diagram, control)
    return diagram


def _level(resolution: Any) -> int:
    levels = {1 << level: level for level in range(2, MAX_RESOLUTION.bit_length())}
    if not isinstance(resolution, numbers.Integral) or resolution not in levels:
        raise InputError(
            f"the resolution must be a power of 2 from 4 to {MAX_RESOLUTION}, not {resolution!r}"
        )
    return levels[int(resolution)]


def _factors(
    model: System, sector: str | None, rectangle: Rectangle, which: Which, level: int, control: Control
) -> tuple[NDArray[np.int32], list[_Factor], list[str]]:
    """The regions in which no coupling changes its sign, the model's blocks from the simplest, and any shortfall."""
    sectors = model.sectors(sector)
    blocks = Counter(placed.block for each in sectors for placed in each.blocks)
    varying = [block for block in blocks if varies([*block.couplings, *block.flow, *block.offset])]
    if len(varying) > MAX_BLOCKS:
        raise LimitError(
            f"{len(varying)} different blocks vary; the limit for two parameters is {MAX_BLOCKS}"
        )
    couplings = {k for each in sectors for k in each.strengths if symbols_in(k)}
    given = (value for values in model.values.values() for value in values if symbols_in(value))
    values = list(dict.fromkeys([*given, *sorted(couplings, key=str)]))
    require_defined(rectangle, values, couplings)
    singular = singular_tiles(rectangle, values, couplings, level, control)
    signs, parts = connected(~covered(singular, level))
    negative = [_negative_on(part, list(couplings), rectangle, level) for part in parts]
    for part in parts[:1]:
        _warn_of_drift(model, rectangle, part, level)
    factors = []
    for block in sorted(blocks, key=lambda block: (block in varying, block.cycle_count, block.size)):
        forms = {own: with_signs(block, own) for own in set(negative)}
        forms = {own: without_parameter(form) or form for own, form in forms.items()}
        factors.append(_Factor(blocks[block], [forms[own] for own in negative]))
        for form in dict.fromkeys(factors[-1].forms):
            if varies([*form.couplings, *form.flow, *form.offset]):
                factors[-1].bands.append(Band(Border(MergedBlock(form), which, rectangle)))
    return signs, factors, [control.stop_reason if control.expired else _CROWDED] * (level not in singular)


def _negative_on(part: Part, couplings: Sequence[Any], rectangle: Rectangle, level: int) -> frozenset[Any]:
    """The couplings that are negative in a region on which none is 0."""
    at = _sample(part, rectangle, 1 << level)
    signs = {k: sign(plain(k.xreplace(at))) for k in couplings}
    if None in signs.values():
        raise UndecidedError("the sign of a coupling could not be decided")
    return frozenset(k for k in couplings if signs[k] == -1)


def _sample(part: Part, rectangle: Rectangle, side: int) -> dict[Any, Any]:
    """SymPy numbers for the symbols, inside the region."""
    return dict(zip(rectangle.symbols, map(to_sympy, part.sample(rectangle, side)), strict=True))


def _warn_of_drift(model: System, rectangle: Rectangle, part: Part, level: int) -> None:
    """It is tried off the region's centre, where a symmetry may stop the drift."""
    beside = Part(1, (part.centre[0] + part.depth // 2, part.centre[1] - part.depth // 3), 1)
    at = dict(zip(rectangle.symbols, beside.sample(rectangle, 1 << level), strict=True))
    place = ", ".join(f"{symbol} = {float(value):.6g}" for symbol, value in at.items())
    warn_of_drift(rebuilt(System, model.complex, model.dim, **values_at(model, at)), f"at {place}, ")


class _Counter:
    """Counts the blocks' states in their regions. The model's count is proved where all are, or one is 0."""

    def __init__(
        self, rectangle: Rectangle, which: Which, signs: NDArray[np.int32], level: int, control: Control
    ) -> None:
        self._rectangle, self._which, self._signs = rectangle, which, signs
        self._level, self._control = level, control
        self._solved: dict[Block, Counts] = {}
        self._found: list[tuple[NDArray[Any], list[int | None]]] = []
        self.is_known: Mask = signs != BAND
        self.is_empty: Mask = np.zeros_like(self.is_known)
        self.shortfalls: list[str] = []

    def add_fixed(self, factors: Sequence[_Factor]) -> None:
        """Count the blocks whose states depend only on the signs of their couplings."""
        totals = [Counts(1, None)] * (self._signs.max() + 1)
        for factor in factors:
            totals = [
                total if total.wanted == 0 else product([(total, 1), (self._count(form), factor.power)])
                for total, form in zip(totals, factor.forms, strict=True)
            ]
        self._enter(self._signs, [total.wanted for total in totals])

    def add_varying(self, factor: _Factor) -> None:
        """Count one more block, in each of its regions where the model may have a state."""
        if self._control.seconds_left < -Grace.RESULT:
            self.is_known[:] = False
            self.shortfalls.append(self._control.stop_reason)
            return
        free = self._signs != BAND
        for band in factor.bands:
            free &= ~covered(band.tiles, self._level)
        labels, parts = connected(free)
        is_open = np.bincount(labels[~self.is_empty] + 1, minlength=len(parts) + 1)[1:] > 0
        specks = [number for number, part in enumerate(parts) if part.size < _SPECK_TILES and is_open[number]]
        is_open[specks[_MOST_SPECKS:]] = False
        counts: list[int | None] = [None] * len(parts)
        for done, number in enumerate(wanted := np.flatnonzero(is_open)):
            self._control.progress.report("counting in the regions", done / len(wanted))
            found = self._count(self._block_in(factor, parts[number]))
            counts[number] = product([(found, factor.power)]).wanted
        self._enter(labels, counts)

    def _enter(self, labels: NDArray[np.int32], counts: list[int | None]) -> None:
        self._found.append((labels.astype(np.min_scalar_type(-len(counts) - 1)), counts))
        # The entry at the end is that of the band.
        self.is_known &= np.array([count is not None for count in (*counts, None)])[labels]
        self.is_empty |= np.array([count == 0 for count in (*counts, None)])[labels]

    def _block_in(self, factor: _Factor, part: Part) -> Block:
        at = _sample(part, self._rectangle, len(self._signs))
        return substituted(factor.forms[self._signs[part.centre]], at)

    def _count(self, block: Block) -> Counts:
        if block not in self._solved:
            self._solved[block] = found = count_states(block, self._which, self._control)
            self.shortfalls += [found.reason] * (found.wanted is None)
        return self._solved[block]

    def count_on(self, part: Part) -> int:
        """The model's count in a region where it is proved."""
        if self.is_empty[part.centre]:
            return 0
        return math.prod(counts[labels[part.centre]] or 0 for labels, counts in self._found)
