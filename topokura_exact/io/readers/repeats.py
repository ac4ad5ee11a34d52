"""Edges that are listed more than once: one edge written twice, its two directions, or parallel lines."""

from collections.abc import Hashable
from typing import NamedTuple

from topokura_exact.errors import InputError
from topokura_exact.exact.numbers import Exact
from topokura_exact.exact.values import plain
from topokura_exact.io.readers.source import Source, Where, quoted, spelled

Edge = tuple[Hashable, Hashable]

_ADVICE = "the couplings of parallel lines add up, and --parallel-edges sum adds them"


class Listing(NamedTuple):
    edge: Edge
    where: Where
    coupling: Exact
    lag: Exact
    is_arc: bool
    """Whether the source gives it a direction. An arc and its equal reverse are one edge."""


class _Group(NamedTuple):
    """The listings between two vertices, along and against the first, all turned to its direction."""

    along: list[Listing]
    against: list[Listing]

    @property
    def is_mirrored(self) -> bool:
        return _terms(self.along) == _terms(self.against)

    def only(self, *, arcs: bool) -> "_Group":
        return _Group(*([each for each in side if each.is_arc == arcs] for side in self))


def merged(source: Source, listings: list[Listing], *, parallel: bool) -> tuple[list[Listing], bool]:
    """Each edge in the place and direction of its first listing, and whether any couplings were added up."""
    groups: dict[Edge, _Group] = {}
    for listing in listings:
        u, v = listing.edge
        if u == v:
            raise _error(source, listing, "is a self-loop, which the model has no term for; remove it")
        if group := groups.get((v, u)):
            group.against.append(listing._replace(edge=(v, u), lag=-listing.lag))
        elif group := groups.get((u, v)):
            group.along.append(listing)
        else:
            groups[u, v] = _Group([listing], [])
    choice = source.choices.parallel_edges
    directed = any(listing.is_arc for listing in listings)
    if directed and (one_way := sum(sum(map(bool, group.only(arcs=True))) == 1 for group in groups.values())):
        source.warn(
            f"the graph is directed, but an edge couples both its ends: {one_way} arcs without a reverse "
            "are read as undirected"
        )
    if len(groups) == len(listings):
        return listings, False
    mirrored = all(group.is_mirrored for group in groups.values())
    if choice == "once" or not (choice or parallel):
        return _counted_once(source, list(groups.values()), mirrored or directed), False
    if mirrored and choice:
        source.warn("every edge is listed in both directions, so --parallel-edges sum doubles each coupling")
    elif mirrored and not directed:
        source.warn(f"every edge is listed in both directions, and counts once; {_ADVICE}")
    lines = [
        group.along + group.against
        if choice
        else group.along
        if mirrored and not directed
        else _lines(source, group)
        for group in groups.values()
    ]
    return [total for group in lines for total in _sums(source, group)], any(
        len(group) > 1 for group in lines
    )


def _counted_once(source: Source, groups: list[_Group], reverses_expected: bool) -> list[Listing]:
    repeats: list[tuple[Listing, Listing]] = []
    for (first, *along), against in groups:
        for listing in along + against:
            _check_equal(source, first, [first], [listing])
        repeats += [(listing, first) for listing in along + against[reverses_expected:]]
    if repeats and source.choices.parallel_edges is None:
        listing, first = repeats[0]
        more = f", as do {len(repeats) - 1} more repeats" if len(repeats) > 1 else ""
        source.warn(
            f"the edge {_name(listing)} repeats {spelled(first.where)} and counts once{more}; {_ADVICE}",
            listing.where,
        )
    return [group.along[0] for group in groups]


def _lines(source: Source, group: _Group) -> list[Listing]:
    """The listings whose couplings add up: every edge, and the arcs of one direction."""
    arcs = group.only(arcs=True)
    if arcs.along and arcs.against:
        _check_equal(source, arcs.along[0], arcs.along, arcs.against)
        return group.along + group.only(arcs=False).against
    return group.along + group.against


def _check_equal(source: Source, first: Listing, before: list[Listing], now: list[Listing]) -> None:
    if _terms(before) != _terms(now):
        totals = [sum(_terms(side).values()) for side in (now, before)]
        what, values = ("weights", totals) if totals[0] != totals[1] else ("lags", [now[0].lag, first.lag])
        raise _error(
            source,
            now[0],
            f"is repeated with two {what}: {quoted(values[0])} here and {quoted(values[1])} at "
            f"{spelled(first.where)}; an edge pulls equally on both its ends, but {_ADVICE}",
        )


def _terms(listings: list[Listing]) -> dict[Exact, Exact]:
    """The total coupling at each lag. Lines with different lags stay different edges."""
    terms: dict[Exact, Exact] = {}
    for listing in listings:
        earlier = terms.get(listing.lag)
        terms[listing.lag] = listing.coupling if earlier is None else plain(earlier + listing.coupling)
    return terms


def _sums(source: Source, lines: list[Listing]) -> list[Listing]:
    if len(lines) == 1:
        return lines
    terms = _terms(lines)
    if 0 in terms.values():
        source.warn(
            f"the parallel couplings of {_name(lines[0])} add up to 0, so it is left out", lines[0].where
        )
    return [lines[0]._replace(coupling=total, lag=lag) for lag, total in terms.items() if total != 0]


def _name(listing: Listing) -> str:
    return quoted("-".join(map(str, listing.edge)))


def _error(source: Source, listing: Listing, fault: str) -> InputError:
    return source.error(f"the edge {_name(listing)} {fault}", listing.where)
