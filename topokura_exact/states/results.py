"""The states of a sector and of a model, as lazy products with a verdict on their completeness."""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, TypeVar, overload

from flint import fmpz, fmpz_poly

from topokura_exact.errors import InputError, LimitError
from topokura_exact.model.sector import Sector
from topokura_exact.model.system import System
from topokura_exact.states.blocks import BlockResult, Continuum, Orbit, Undecided, Which
from topokura_exact.states.product import SortedProduct
from topokura_exact.states.state import SectorState, State

Member = TypeVar("Member")
Record = TypeVar("Record", Undecided, Continuum, Orbit)
MAX_WRITTEN_STATES = 10**8
_ROWS_IN_NOTEBOOK = 10


class _Product(ABC, Generic[Member]):
    """A sequence of states that is the product of the results of independent blocks."""

    which: Which
    blocks: tuple[BlockResult, ...]

    @cached_property
    def count(self) -> int:
        """The number of isolated states that are proved; unlike `len`, it can be of any size."""
        return math.prod(block.count for block in self.blocks)

    @cached_property
    def _proved_empty(self) -> bool:
        return any(block.complete and not block.inhabited for block in self.blocks)

    @property
    def complete(self) -> bool:
        """Whether it is proved that nothing is missing. False does not say that something is."""
        return self._proved_empty or all(block.complete for block in self.blocks)

    @property
    def finite(self) -> bool | None:
        """False if a continuum is proved, True if the list is complete without one, and otherwise None."""
        if all(block.inhabited for block in self.blocks) and any(block.continua for block in self.blocks):
            return False
        return True if self.complete else None

    @cached_property
    def by_index(self) -> tuple[int, ...]:
        """The number of non-degenerate states of each index, from 0 to the highest that occurs."""
        product = math.prod((fmpz_poly(list(block.by_index)) for block in self.blocks), start=fmpz_poly([1]))
        return tuple(map(int, product.coeffs()))

    @property
    def listed(self) -> bool:
        """False if the states were only counted."""
        return all(block.states is not None for block in self.blocks)

    @abstractmethod
    def _member(self, position: int) -> Member: ...

    @overload
    def __getitem__(self, position: int) -> Member: ...
    @overload
    def __getitem__(self, position: slice) -> list[Member]: ...
    def __getitem__(self, position: int | slice) -> Member | list[Member]:
        if not self.listed:
            raise InputError("these states were only counted; solve without count_only to list them")
        if isinstance(position, slice):
            return [self._member(i) for i in range(self.count)[position]]
        if not -self.count <= operator.index(position) < self.count:
            raise IndexError(f"there is no state {position} among {self.count}")
        return self._member(operator.index(position) % self.count)

    def __iter__(self) -> Iterator[Member]:
        return (self[position] for position in range(self.count))

    def __len__(self) -> int:
        return self.count

    def __bool__(self) -> bool:
        return self.count > 0

    def _summary(self) -> str:
        kind = "isolated" if self.which == "all" else self.which
        continua = " and a continuum" if self.finite is False else ""
        verdict = "complete" if self.complete else "not complete"
        return f"{fmpz(self.count)} {kind} state{'' if self.count == 1 else 's'}{continua}, {verdict}"


class SectorStates(_Product[SectorState]):
    """The states of one sector, sorted by winding vector and then by angles."""

    def __init__(self, sector: Sector, which: Which, blocks: Sequence[BlockResult]) -> None:
        self.sector, self.which, self.blocks = sector, which, tuple(blocks)

    def __reduce__(self) -> tuple[Any, ...]:
        return SectorStates, (self.sector, self.which, self.blocks)

    @cached_property
    def _product(self) -> SortedProduct:
        return SortedProduct(self.sector.blocks, self.blocks)

    def _member(self, position: int) -> SectorState:
        return SectorState(self.sector, self._product[position])

    def _placed(self, records: Sequence[Sequence[Record]]) -> tuple[Record, ...]:
        if self._proved_empty:
            return ()
        pairs = zip(self.sector.blocks, records, strict=True)
        return tuple(replace(record, cells=placed.cells) for placed, group in pairs for record in group)

    @property
    def undecided(self) -> tuple[Undecided, ...]:
        """What keeps the list from being complete."""
        return self._placed([block.undecided for block in self.blocks])

    @property
    def continua(self) -> tuple[Continuum, ...]:
        """The proved families of each block; each combines with any states of the other blocks."""
        return self._placed([block.continua for block in self.blocks])

    @property
    def orbits(self) -> tuple[Orbit, ...]:
        """The orbits of the normal states of each block with cycles, under that block's symmetries."""
        return self._placed([block.orbits for block in self.blocks])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SectorStates):
            return NotImplemented
        mine, theirs = (
            (s.sector, s.which, s.count, s.by_index, s.listed, s.undecided, s.continua) for s in (self, other)
        )
        return mine == theirs and (self.complete or not self.listed or all(map(operator.eq, self, other)))

    def __repr__(self) -> str:
        return f"<{self.sector.name} sector: {self._summary()}>"

    def _repr_latex_(self) -> str:
        rows = [rf"\text{{{self.sector.name} sector: {self._summary()}}}"]
        if self.listed and self.sector.size:
            rows += [state._repr_latex_().strip("$") for state in self[:_ROWS_IN_NOTEBOOK]]
            rows += [r"\vdots"] * (self.count > _ROWS_IN_NOTEBOOK)
        return r"$\begin{array}{l}" + r"\\[2pt] ".join(rows) + r"\end{array}$"


class States(_Product[State]):
    """The states of a model: every lower state with every upper one, the upper changing fastest."""

    def __init__(
        self,
        system: System,
        which: Which,
        sectors: Sequence[SectorStates],
        partitions: Mapping[str, tuple[bool, ...]] | None = None,
    ) -> None:
        """`partitions` marks the cells of S° in each sector, if only the states of one partition were sought."""
        self.system, self.which, self.partitions = system, which, dict(partitions or {})
        self.sectors: dict[str, SectorStates] = {states.sector.name: states for states in sectors}
        self.blocks = tuple(block for states in sectors for block in states.blocks)

    @property
    def model(self) -> Any:
        """The Model whose states these are."""
        return self.system

    @property
    def lower(self) -> SectorStates:
        """The states of θ⁻."""
        if "lower" not in self.sectors:
            raise InputError("only the upper sector was solved")
        return self.sectors["lower"]

    @property
    def upper(self) -> SectorStates:
        """The states of θ⁺."""
        if "upper" not in self.sectors:
            raise InputError("only the lower sector was solved")
        return self.sectors["upper"]

    def check_listable(self) -> None:
        """Refuse a list that no file would hold."""
        for name, sector in self.sectors.items():
            if sector.listed and sector.count > MAX_WRITTEN_STATES:
                raise LimitError(
                    f"the {name} sector has {fmpz(sector.count)} states, past the limit of {MAX_WRITTEN_STATES} "
                    "for a written list; use --count, or --max-rows N for the first N"
                )

    def _member(self, position: int) -> State:
        lower, upper = divmod(position, self.upper.count)
        return State(self.system, self.lower[lower], self.upper[upper])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, States):
            return NotImplemented
        return (self.system, self.sectors) == (other.system, other.sectors)

    def __repr__(self) -> str:
        return f"<{self._summary()}>"

    def _repr_latex_(self) -> str:
        rows = [
            rf"\textbf{{{self._summary()}}}",
            *(s._repr_latex_().strip("$") for s in self.sectors.values()),
        ]
        return r"$\begin{array}{l}" + r"\\[6pt] ".join(rows) + r"\end{array}$"
