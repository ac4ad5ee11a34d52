"""The states whose index is at most some number. Indices add up over blocks, so they are a part of the product."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, zip_longest
from typing import Any

from flint import fmpz, fmpz_poly

from topokura_exact.errors import LimitError
from topokura_exact.model.sector import Sector
from topokura_exact.model.system import System
from topokura_exact.states.blocks import BlockResult, BlockState, Undecided, counts_by_index
from topokura_exact.states.results import SectorStates, States
from topokura_exact.states.state import SectorState, State

MAX_LISTED_ANGLES = 10**7
_UNKNOWN_INDEX = "a degenerate state exists whose index is not proved; the list of all states has it"


def up_to_index(result: BlockResult, most: int) -> BlockResult:
    """A listed result without its states of higher index, and with the degenerate ones counted by index.

    A state whose index is not proved may or may not belong, so it is left undecided.
    """
    if result.count == sum(result.by_index) and len(result.by_index) <= most + 1:
        return result
    assert result.states is not None
    states = list(map(result.states.__getitem__, range(result.count)))
    doubts = dict.fromkeys(Undecided(_UNKNOWN_INDEX, s.winding) for s in states if s.index is None)
    wanted = [state for state in states if state.index is not None and state.index <= most]
    return recounted(replace(result, undecided=(*result.undecided, *doubts)), wanted)


def recounted(result: BlockResult, states: Sequence[BlockState]) -> BlockResult:
    """The result with only these of its states."""
    regular = Counter(s.index for s in states if s.index is not None and not s.degenerate)
    others = Counter(s.index or 0 for s in states if s.index is None or s.degenerate)
    by_index, degenerate = counts_by_index(regular), counts_by_index(others)
    return replace(
        result, count=len(states), by_index=by_index, degenerate_by_index=degenerate, states=states
    )


def _truncated_product(factors: Iterable[Sequence[int]], most: int) -> tuple[int, ...]:
    """The counts by index of a product, up to the index `most`."""
    total = fmpz_poly([1])
    for factor in factors:
        total = fmpz_poly((total * fmpz_poly(list(factor))).coeffs()[: most + 1])
    return tuple(map(int, total.coeffs()))


class _LowIndex:
    """The counts of such a part of a product, whose blocks have passed through `up_to_index`."""

    blocks: tuple[BlockResult, ...]
    max_index: Any

    @cached_property
    def _tallies(self) -> list[list[int]]:
        pairs = (zip_longest(block.by_index, block.degenerate_by_index, fillvalue=0) for block in self.blocks)
        return [list(map(sum, own)) for own in pairs]

    @cached_property
    def count(self) -> int:
        return sum(_truncated_product(self._tallies, self.max_index))

    @cached_property
    def by_index(self) -> tuple[int, ...]:
        return _truncated_product((block.by_index for block in self.blocks), self.max_index)

    @cached_property
    def _is_whole_product(self) -> bool:
        return self.count == math.prod(block.count for block in self.blocks)

    @property
    def count_at_most(self) -> int | None:
        return self.count if all(block.complete for block in self.blocks) else None


class LowIndexSectorStates(_LowIndex, SectorStates):
    """The states of one sector whose index is at most `max_index`, sorted by winding vector and then by angles."""

    def __init__(
        self, sector: Sector, max_index: int, blocks: Sequence[BlockResult], resort: bool = True
    ) -> None:
        super().__init__(sector, "all", blocks, resort)
        self.max_index = max_index

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.sector, self.max_index, self.blocks, self._resort)

    def with_blocks(self, blocks: Sequence[BlockResult], resort: bool = True) -> SectorStates:
        return LowIndexSectorStates(self.sector, self.max_index, blocks, resort)

    @property
    def sorted(self) -> bool:
        return not self._is_whole_product or super().sorted

    @cached_property
    def _chosen(self) -> list[Sequence[BlockState]]:
        if self.count * self.sector.size > MAX_LISTED_ANGLES:
            raise LimitError(
                f"the {self.sector.name} sector has {fmpz(self.count)} such states, past the limit of "
                f"{MAX_LISTED_ANGLES:,} angles for their list; count them instead"
            )
        least = [next(index for index, count in enumerate(tally) if count) for tally in self._tallies]
        # Each partial choice is a chain of its states, with the index that it has to spare.
        partial: list[tuple[Any, int]] = [((), self.max_index - sum(least))]
        for block, lowest in zip(self.blocks[::-1], least[::-1], strict=True):
            assert block.states is not None
            states = list(map(block.states.__getitem__, range(block.count)))
            costs = [(state, (state.index or 0) - lowest) for state in states]
            within = {spare: [c for c in costs if c[1] <= spare] for spare in {spare for _, spare in partial}}
            partial = [
                ((state, rest), spare - cost) for rest, spare in partial for state, cost in within[spare]
            ]
        whole = (SectorState(self.sector, _unchained(chain)) for chain, _ in partial)
        return [
            s.parts for s in sorted(whole, key=lambda s: (s.winding, s.angles.numpy().round(12).tolist()))
        ]

    def _parts(self, position: int) -> Sequence[BlockState]:
        return super()._parts(position) if self._is_whole_product else self._chosen[position]

    def position(self, state: SectorState) -> int | None:
        if self._is_whole_product:
            return super().position(state)
        return next((position for position, other in enumerate(self) if other == state), None)


def _unchained(chain: Any) -> list[BlockState]:
    states = []
    while chain:
        state, chain = chain
        states.append(state)
    return states


class LowIndexStates(_LowIndex, States):
    """The states of a model whose index is at most `max_index`. Each sector lists its own of such an index."""

    def __init__(self, system: System, max_index: int, sectors: Sequence[SectorStates]) -> None:
        super().__init__(system, "all", sectors)
        self.max_index = max_index

    def with_sectors(self, sectors: Sequence[SectorStates]) -> States:
        return LowIndexStates(self.system, self.max_index, sectors)

    @cached_property
    def _partners(self) -> tuple[list[list[int]], list[int]]:
        """For each lower state, the positions of the upper ones that go with it, and the pairs before it."""
        lower, upper = ([state.index or 0 for state in states] for states in self._factors)
        within = {
            own: [j for j, index in enumerate(upper) if own + index <= self.max_index] for own in set(lower)
        }
        partners = list(map(within.__getitem__, lower))
        return partners, list(accumulate(map(len, partners), initial=0))

    @property
    def _pairs_all(self) -> bool:
        return self.count == math.prod(states.count for states in self._factors)

    def places(self, position: int) -> list[int]:
        if self._pairs_all:
            return super().places(position)
        partners, before = self._partners
        lower = bisect_right(before, position) - 1
        return [lower, partners[lower][position - before[lower]]]

    def position_of(self, places: Sequence[int]) -> int:
        if self._pairs_all:
            return super().position_of(places)
        partners, before = self._partners
        return before[places[0]] + partners[places[0]].index(places[1])

    def position(self, state: State) -> int | None:
        return None if (state.index or 0) > self.max_index else super().position(state)
