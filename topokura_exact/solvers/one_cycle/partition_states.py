"""The states that lie in one chosen partition of each sector. See "Use" in docs/theory/one-cycle.md."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from topokura_exact.errors import UndecidedError
from topokura_exact.model.block import Block
from topokura_exact.model.system import System
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.solvers.dispatch import solve_block
from topokura_exact.solvers.one_cycle.solver import partition_block_states
from topokura_exact.states.blocks import BlockResult, BlockState, Request, Undecided, counts_by_index
from topokura_exact.states.results import SectorStates, States


def solve_partitions(
    system: System, second_branch: Mapping[Any, Sequence[bool]], request: Request, control: Control
) -> States:
    """The states of the named sectors whose cosines are not positive on exactly the flagged cells."""
    sectors = [sector for sector in system.sectors() if sector.name in second_branch]
    request = replace(request, keep_evidence=False)
    parts: list[list[tuple[Block, tuple[bool, ...]]]] = []
    results: dict[tuple[Block, tuple[bool, ...]], BlockResult] = {}
    with suppress(OutOfTime), interruptible(control, Grace.RESULT - min(0.0, control.seconds_left)):
        for s in sectors:
            parts.append(
                [(p.block, tuple(second_branch[s.name][cell] for cell in p.cells)) for p in s.blocks]
            )
        distinct = dict.fromkeys(part for sector_parts in parts for part in sector_parts)
        control.bind(
            lambda: [
                "partition",
                request.which,
                request.keep_states,
                [[b.describe(), f] for b, f in distinct],
            ]
        )
        for part in sorted(distinct, key=lambda part: (part[0].cycle_count, part[0].size)):
            results[part] = _block_states(*part, request, control)
    not_reached = BlockResult(0, (), [] if request.keep_states else None, (Undecided(control.stop_reason),))
    solved = [
        SectorStates(sector, request.which, [results.get(part, not_reached) for part in parts[number]])
        if number < len(parts)
        else SectorStates.unsplit(sector, request.which, control.stop_reason, 0)
        for number, sector in enumerate(sectors)
    ]
    return States(system, request.which, solved, {s.name: tuple(second_branch[s.name]) for s in sectors})


def _block_states(block: Block, flags: tuple[bool, ...], request: Request, control: Control) -> BlockResult:
    """One cycle is solved in its partition alone. Any other block is solved whole, and its states are filtered."""
    if request.which == "normal" and any(flags):
        return BlockResult(0, (), [] if request.keep_states else None)
    if block.cycle_count == 1:
        return partition_block_states(
            block, frozenset(i for i, flag in enumerate(flags) if flag), request, control
        )
    if not any(flags):
        return solve_block(block, replace(request, which="normal"), control)
    return _selected(solve_block(block, Request(request.which), control), flags, request)


def _selected(result: BlockResult, flags: tuple[bool, ...], request: Request) -> BlockResult:
    """The states of a result that lie in this partition.

    A continuum, or a state whose branches cannot be told, makes the selection incomplete.
    """
    assert result.states is not None
    states: list[BlockState] = []
    undecided = list(result.undecided)
    if result.continua:
        undecided.append(Undecided("the block has a continuum, which may pass through this partition"))
    for state in map(result.states.__getitem__, range(result.count)):
        try:
            states += [state] * (state.second_branch() == flags)
        except UndecidedError as error:
            undecided.append(Undecided(str(error), state.winding))
    marginal: list[BlockState] = []
    for met in result.marginal:
        with suppress(UndecidedError):
            marginal += [met] if isinstance(met, BlockState) and met.second_branch() == flags else []
    counts = Counter(state.index for state in states if state.index is not None and not state.degenerate)
    by_index = counts_by_index(counts)
    listed = states if request.keep_states else None
    return BlockResult(len(states), by_index, listed, tuple(undecided), marginal=tuple(marginal))
