"""A whole sweep: the blocks of the model, the searches on each, and the result."""

from __future__ import annotations

from topokura_exact.continuation.cuts import has_full_cut
from topokura_exact.continuation.marginal.stable import find_folds
from topokura_exact.continuation.normal.states import NormalStates
from topokura_exact.continuation.thresholds import Report
from topokura_exact.continuation.varying import Ranges, VaryingBlock, halving_digits, without_parameter
from topokura_exact.errors import InputError
from topokura_exact.exact.balls import bits_for
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.drift import warn_of_drift_in_range
from topokura_exact.model.sector import Sector
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.states.blocks import Which
from topokura_exact.studies.sweep.results import Interval, Sweep, UndecidedRange
from topokura_exact.studies.sweep.swept_model import Model, SweptModel
from topokura_exact.studies.sweep.table import Counts, Gaps, Placement, count_states, product


def run_sweep(
    swept: SweptModel[Model], which: Which, control: Control, *, sector: str | None = None, digits: int = 30
) -> Sweep[Model]:
    """Every event of a swept model, and the proved count of "normal" or "stable" states on each interval."""
    if which not in ("normal", "stable"):
        raise InputError(f"a sweep follows the 'normal' or the 'stable' states, not {which!r}")
    bits_for(digits)
    ranges = Ranges(swept.inner, swept.outer, swept.open_ends, halving_digits(digits))
    sectors = swept.sectors(sector)
    control.bind(lambda: ["sweep", swept.describe(), which, sector, ranges.digits])
    control.progress.report("finding the cycles")
    try:
        with interruptible(control, Grace.STEP):
            warn_of_drift_in_range(swept.model_at, str(swept.parameter), *swept.inner)
            fixed, varying = _split(swept, sectors)
            blocks = [VaryingBlock(block, ranges) for block in varying]
            constant = Counts(0, 0) if any(map(has_full_cut, blocks)) else Counts(1, 1)
    except OutOfTime:
        whole = Interval(to_sympy(swept.start), to_sympy(swept.end), None, None, None)
        return Sweep(
            swept, which, sector, digits, (), (whole,), (UndecidedRange(*swept.inner, control.stop_reason),)
        )
    for block in sorted(fixed, key=lambda block: (block.cycle_count, block.size)):
        if constant.wanted != 0:
            constant = product([(constant, 1), (_solved(block, which, control), fixed[block])])
    report = Report(blocks if constant.wanted != 0 else [], digits, control)
    normal = NormalStates(report)
    # If the normal states take most of the time, the count is out of reach; the rest goes to their folds.
    is_first_stage = which == "stable" and any(block.cycle_count > 1 for block in report.blocks)
    with control.portion(0.75 if is_first_stage else 1):
        normal.find_all()
    if which == "stable":
        find_folds(report, normal.tracks)
    gaps = Gaps(swept, report, normal.tracks, list(varying.values()), constant, which)
    return Sweep(swept, which, sector, digits, *gaps.read(digits))


def _split(
    swept: SweptModel[Model], sectors: list[Sector]
) -> tuple[dict[Block, int], dict[Block, list[Placement]]]:
    """The blocks free of the parameter, with how often each occurs, and the others with their places."""
    fixed: dict[Block, int] = {}
    varying: dict[Block, list[Placement]] = {}
    for sector in sectors:
        names = swept.cell_names(sector)
        for cells, _, block in sector.blocks:
            if (same := without_parameter(block)) is not None:
                fixed[same] = fixed.get(same, 0) + 1
            else:
                shifts = tuple(sector.shifts[cell] for cell in cells) if sector.is_shifted else ()
                placement = Placement(sector.name, tuple(names[cell] for cell in cells), shifts)
                varying.setdefault(block, []).append(placement)
    return fixed, varying


def _solved(block: Block, which: Which, control: Control) -> Counts:
    normal = count_states(block, "normal", control)
    return (normal if which == "normal" else count_states(block, which, control))._replace(
        normal=normal.wanted
    )
