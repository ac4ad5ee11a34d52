"""The members of a family, each of which is built only when its turn comes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

from topokura_exact.errors import InputError, InputWarning, LimitError
from topokura_exact.model.interactions import triangles
from topokura_exact.model.symbolic import substituted
from topokura_exact.model.system import System, revalued
from topokura_exact.studies.families.formula import Point, call, whole_value
from topokura_exact.studies.families.ranges import (
    MAX_CASES,
    catalog_name,
    has_sizes,
    label,
    located,
    points,
    size_names,
)
from topokura_exact.topology import catalog
from topokura_exact.topology.complex import CellComplex


class Source(Protocol):
    """One thing that the user has named. `given` is that thing itself, unless it was found in a file."""

    @property
    def name(self) -> str: ...
    @property
    def given(self) -> Any: ...
    @property
    def parse(self) -> Callable[[], Any]: ...


class Member(NamedTuple):
    """One source at one point. `place` tells it from the other members, and `make` gives what it stands for."""

    name: str
    point: Point
    place: str
    make: Callable[[], Any]


class Built(NamedTuple):
    """A member's model. `complex` and `dim` are the user's, which a gradient flow with triads does not keep."""

    complex: CellComplex
    dim: int
    system: System


@dataclass(frozen=True)
class Family:
    """The models of a study: what the user has `given`, over the `ranges` of the parameters.

    `sources` lists the things that were given, and `model_of` builds the model of one in a dimension, at a point.
    `has_values` says that it puts frequencies, couplings or lags on each, and `is_filled` that it adds cells.
    """

    given: Any
    ranges: Mapping[str, Any]
    dim: Any
    sources: Callable[[], Iterable[Source]]
    model_of: Callable[[Any, int | None, Point], Built]
    has_values: bool = False
    is_filled: bool = False

    @property
    def name(self) -> str:
        """Its name in a report."""
        if isinstance(self.given, list | tuple) and all(isinstance(each, str) for each in self.given):
            return ", ".join(self.given)
        return self.given if isinstance(self.given, str) else getattr(self.given, "__name__", "a family")

    @property
    def is_plain(self) -> bool:
        """Whether all members come from the catalogue, with zero frequencies and equal couplings."""
        given = self.given if isinstance(self.given, list | tuple) else [self.given]
        return not (self.has_values or self.is_filled) and all(
            isinstance(text, str) and catalog.is_name(text) for text in given
        )

    def members(self) -> list[Member]:
        """Each source at each point. A range that ends past a limit is refused before anything is built."""
        found, sources = points(self.ranges), list[Source]()
        for source in self.sources():
            sources.append(source)
            if len(sources) * len(found) > MAX_CASES:
                raise LimitError(
                    f"the family has more members than the limit of {MAX_CASES:,}; take a census"
                )
        if not sources:
            raise InputError("the family has no member")
        return [member for source in sources for member in self._members(source, found, len(sources) == 1)]

    def _members(self, source: Source, found: list[Point], is_alone: bool) -> Iterable[Member]:
        given = source.given
        parse: Callable[[], Any] = cache(source.parse)
        if not self.ranges and has_sizes(given) and (names := size_names(given)):
            raise InputError(f"{given} needs a range for its parameter, such as {names[0]}=3:9")
        for point in found:
            name, make = source.name, parse
            place = label(point) if point and is_alone else ", ".join(filter(None, (name, label(point))))
            with located(place):
                if callable(given):
                    name, make = place, partial(call, given, point, "the family")
                elif has_sizes(given):
                    make = partial(catalog.by_name, name := catalog_name(given, point))
                if has_sizes(given) and (point is found[0] or point is found[-1]):
                    catalog.check_name(name)
                    self.dim_at(point)
            yield Member(name, point, place, make)

    def dim_at(self, point: Point) -> int | None:
        return None if self.dim is None else whole_value(self.dim, point, "dim")

    def build(self, member: Member) -> Built:
        """The model of a member. Its symbols that are named like parameters take their values."""
        built = self.model_of(member.make(), self.dim_at(member.point), member.point)
        system = built.system
        if values := {s: member.point[str(s)] for s in system.symbols if str(s) in member.point}:
            return built._replace(system=revalued(system, substituted(system, values)))
        return built


def for_member(complex: CellComplex, given: Mapping[str, Any]) -> dict[str, Any]:
    """The values for one complex of a study, in which some may well have no triangle."""
    if all("triads" not in name for name in given) or triangles(complex):
        return dict(given)
    message = (
        "a complex has no triangle among its faces, and so no triads; --fill-cliques 2 fills those of a graph"
    )
    warnings.warn(message, InputWarning, stacklevel=2)
    return {name: value for name, value in given.items() if "triads" not in name}
