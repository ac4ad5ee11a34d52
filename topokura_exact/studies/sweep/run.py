"""A whole sweep: it splits the model into blocks, follows those that vary, and multiplies their counts."""

from __future__ import annotations

from topokura_exact.continuation.follow import Continuation, Counts, Question, count_states, follow_block
from topokura_exact.continuation.spans import Ranges, halving_digits
from topokura_exact.continuation.varying import VaryingBlock, has_saturated_cut, without_parameter
from topokura_exact.exact.balls import bits_for
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.drift import warn_of_drift_in_range
from topokura_exact.model.sector import Sector
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.states.blocks import Which
from topokura_exact.studies.sweep.results import Interval, Sweep, UndecidedRange
from topokura_exact.studies.sweep.swept_model import Model, SweptModel, followed_kind
from topokura_exact.studies.sweep.table import Gaps, Placement, product

_SHARE_OF_A_BLOCK = 0.75


def run_sweep(
    swept: SweptModel[Model], which: Which, control: Control, *, sector: str | None = None, digits: int = 30
) -> Sweep[Model]:
    """Every event of a swept model, and the proved count of "normal" or "stable" states on each interval.

    Whatever is not proved, or not reached in time, is listed in the result as undecided.
    """
    which = followed_kind(which)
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
            constant = Counts(0, 0) if any(map(has_saturated_cut, blocks)) else Counts(1, 1)
    except OutOfTime:
        whole = Interval(to_sympy(swept.start), to_sympy(swept.end), None, None, None)
        return Sweep(
            swept, which, sector, digits, (), (whole,), (UndecidedRange(*swept.inner, control.stop_reason),)
        )
    for block in sorted(fixed, key=lambda block: (block.cycle_count, block.size)):
        if constant.wanted != 0:
            constant = product([(constant, 1), (_solved(block, which, control), fixed[block])])
    questions = [Question(which, digits, "sweep", number, len(blocks)) for number in range(len(blocks))]
    found = _followed(blocks, questions, control) if constant.wanted != 0 else []
    gaps = Gaps(swept, which, list(zip(found, varying.values(), strict=False)), constant, control)
    return Sweep(swept, which, sector, digits, *gaps.read(digits))


def _followed(blocks: list[VaryingBlock], questions: list[Question], control: Control) -> list[Continuation]:
    """Each block's continuation. The small blocks go first, and each leaves some time to those after it."""
    order = sorted(range(len(blocks)), key=lambda i: (blocks[i].cycle_count, blocks[i].size))
    found = {}
    for i in order:
        with control.portion(1 if i == order[-1] else _SHARE_OF_A_BLOCK):
            found[i] = follow_block(blocks[i], questions[i], control)
    return [found[i] for i in range(len(blocks))]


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
    """The counts of a block that does not depend on the parameter."""
    normal = count_states(block, "normal", control)
    return (normal if which == "normal" else count_states(block, which, control))._replace(
        normal=normal.wanted
    )
