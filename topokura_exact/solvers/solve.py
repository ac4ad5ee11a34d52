"""From a model to its states: each block of each sector goes to the solver that suits it."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from topokura_exact.model.block import Block
from topokura_exact.model.sector import Sector
from topokura_exact.model.system import System
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.states.blocks import BlockResult, Request, Undecided
from topokura_exact.states.results import SectorStates, States


def solve(system: System, request: Request, control: Control, sector: str | None = None) -> States:
    """The states of both sectors, or of the one named."""
    system.require_numbers()
    sectors = system.sectors(sector)
    control.bind(
        lambda: [list(map(describe, sectors)), request.which, request.keep_states, request.keep_evidence]
    )
    control.progress.report("finding the cycles")
    split: dict[str, tuple[Block, ...]] = {}
    results: dict[Block, BlockResult] = {}
    # Reading a large file may have used up the limit.
    with suppress(OutOfTime), interruptible(control, Grace.RESULT - min(0.0, control.seconds_left)):
        for part in sorted(sectors, key=lambda part: part.size):
            split[part.name] = tuple(placed.block for placed in part.blocks)
        # The small ones go first: under a time limit, a block with no state yet would empty the whole product.
        blocks = dict.fromkeys(block for own in split.values() for block in own)
        for block in sorted(blocks, key=lambda block: (block.cycle_count, block.size)):
            results[block] = solve_block(block, request, control)
    not_reached = BlockResult(0, (), [] if request.keep_states else None, (Undecided(control.stop_reason),))

    def gathered(part: Sector) -> SectorStates:
        own = split.get(part.name)
        if own is not None and (all(block in results for block in own) or not _rests(part)):
            return SectorStates(part, request.which, [results.get(block, not_reached) for block in own])
        reason = f"{control.stop_reason} before the search had begun"
        return SectorStates.unsplit(part, request.which, reason, int(_rests(part)))

    return States(system, request.which, list(map(gathered, sectors)))


def describe(sector: Sector) -> list[Any]:
    """Plain data that determines a sector's states, for a fingerprint."""
    numbers = (sector.couplings, sector.omega, *([sector.lags] if any(sector.lags) else []))
    return [sector.name, sector.matrix.rows, *([*map(str, values)] for values in numbers)]


def _rests(sector: Sector) -> bool:
    """Whether θ = 0 is plainly a normal state."""
    return not sector.is_shifted and not (any(sector.omega) and any(sector.matrix.apply(sector.omega)))


def solve_block(block: Block, request: Request, control: Control) -> BlockResult:
    """The states of one block. Each solver is imported when needed, to keep the start quick."""
    if request.which == "normal":
        from topokura_exact.solvers.normal.solver import normal_states

        return normal_states(block, request, control)
    if block.cycle_count <= 1:
        from topokura_exact.solvers.one_cycle.solver import one_cycle_states

        return one_cycle_states(block, request, control)
    from topokura_exact.solvers.branches import many_cycle_states

    return many_cycle_states(block, request, control)
