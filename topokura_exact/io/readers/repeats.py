"""Edges that are listed more than once: one edge written twice, its two directions, or parallel lines."""

from collections.abc import Hashable
from typing import NamedTuple

from topokura_exact.errors import InputError
from topokura_exact.exact.numbers import Exact
from topokura_exact.exact.values import plain
from topokura_exact.io.readers.source import Source, Where, quoted, spelled, warn

Edge = tuple[Hashable, Hashable]

_ADVICE = "the couplings of parallel lines add up, and --parallel-edges sum adds them"
_AS_ARCS = "--directed reads each as an arc that pulls only its head"
_SAME_LAG = (
    "has the same lag as its reverse, which one edge cannot have; --directed reads them as two arcs, each of which "
    "pulls with sin(θu − θv + lag), and --sakaguchi α puts sin(θu − θv − α) both ways on an edge that is listed once"
)


class Listing(NamedTuple):
    edge: Edge
    where: Where
    coupling: Exact
    lag: Exact
    is_arc: bool | None
    """Whether the source gives it a direction, or None if it does not say."""


class _Group(NamedTuple):
    """The listings between two vertices, along and against the first, all turned to its direction."""

    along: list[Listing]
    against: list[Listing]

    @property
    def is_mirrored(self) -> bool:
        return _terms(self.along) == _terms(self.against)

    @property
    def with_same_lag(self) -> Listing | None:
        """A listing against the first that was typed with the lag of one along it, as a Sakaguchi lag would be."""
        lags = {each.lag for each in self.along}
        return next((each for each in self.against if each.lag not in lags and -each.lag in lags), None)

    def only(self, *, arcs: bool) -> "_Group":
        return _Group(*([each for each in side if bool(each.is_arc) == arcs] for side in self))


def as_arcs(listings: list[Listing]) -> list[Listing]:
    """The listings, with each that the source calls undirected followed by its reverse."""
    return [arc for each in listings for arc in ([each, _reversed(each)] if each.is_arc is False else [each])]


def _reversed(listing: Listing) -> Listing:
    u, v = listing.edge
    return listing._replace(edge=(v, u), lag=-listing.lag)


def merged(
    source: Source, listings: list[Listing], *, parallel: bool, one_way: bool = False
) -> tuple[list[Listing], bool]:
    """Each edge in the place and direction of its first listing, and whether any couplings were added up.

    An arc and its equal reverse are one edge, unless each pulls `one_way`.
    """
    groups: dict[Edge, _Group] = {}
    for listing in listings:
        u, v = listing.edge
        if u == v:
            raise _error(source, listing, "is a self-loop, which the model has no term for; remove it")
        if not one_way and (group := groups.get((v, u))):
            group.against.append(_reversed(listing))
        elif group := groups.get((u, v)):
            group.along.append(listing)
        else:
            groups[u, v] = _Group([listing], [])
    choice = source.choices.parallel_edges
    directed = not one_way and any(listing.is_arc for listing in listings)
    if directed and (lone := sum(sum(map(bool, group.only(arcs=True))) == 1 for group in groups.values())):
        source.warn(
            f"the graph is directed, but an edge couples both its ends: {lone} arcs without a reverse "
            f"are read as undirected; {_AS_ARCS}"
        )
    if len(groups) == len(listings):
        return listings, False
    if lagged := next(
        filter(None, (group.with_same_lag for group in groups.values() if group.against)), None
    ):
        # Lines with opposite lags may be meant, if the user or the format says that they add up.
        fault = _error(source, _reversed(lagged), _SAME_LAG)
        if choice != "sum" and not (parallel and not lagged.is_arc):
            raise fault
        warn(f"{fault}; here they are two edges, each of which pulls both its ends")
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
        for listing in along:
            _check_equal(source, first, [first], [listing])
        for listing in against:
            _check_equal(source, first, [first], [listing], opposite=True)
        repeats += [(listing, first) for listing in along + against[reverses_expected:]]
    if repeats and source.choices.parallel_edges is None:
        listing, first = repeats[0]
        more = f", as do {len(repeats) - 1} more repeats" if len(repeats) > 1 else ""
        opposite = not reverses_expected and any(group.against for group in groups)
        source.warn(
            f"the edge {_name(listing)} repeats {spelled(first.where)} and counts once{more}; {_ADVICE}"
            + f"; {_AS_ARCS}" * opposite,
            listing.where,
        )
    return [group.along[0] for group in groups]


def _lines(source: Source, group: _Group) -> list[Listing]:
    """The listings whose couplings add up: every edge, and the arcs of one direction."""
    arcs = group.only(arcs=True)
    if arcs.along and arcs.against:
        _check_equal(source, arcs.along[0], arcs.along, arcs.against, opposite=True)
        return group.along + group.only(arcs=False).against
    return group.along + group.against


def _check_equal(
    source: Source, first: Listing, before: list[Listing], now: list[Listing], *, opposite: bool = False
) -> None:
    if _terms(before) != _terms(now):
        totals = [sum(_terms(side).values()) for side in (now, before)]
        what, values = ("weights", totals) if totals[0] != totals[1] else ("lags", [now[0].lag, first.lag])
        raise _error(
            source,
            now[0],
            f"is repeated with two {what}: {quoted(values[0])} here and {quoted(values[1])} at "
            f"{spelled(first.where)}; "
            + (f"an edge pulls equally on both its ends, but {_AS_ARCS}; {_ADVICE}" if opposite else _ADVICE),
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
