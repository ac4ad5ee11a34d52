"""Deciding where one winding has a normal state, by halving the range until each piece is proved."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.runtime.tasks import Outcome, Task
from topokura_exact.studies.sweep.contact import Contact, exact_contact, simple_value
from topokura_exact.studies.sweep.curve import Curve
from topokura_exact.studies.sweep.cuts import has_overloaded_cut
from topokura_exact.studies.sweep.exclusion import is_excluded
from topokura_exact.studies.sweep.functions import Span, ball_span, halves, overlap, read_span, span_text
from topokura_exact.studies.sweep.newton import Arc, Point, follow, newton, solve
from topokura_exact.studies.sweep.reduction import Branch
from topokura_exact.studies.sweep.varying import VaryingBlock

MAX_OPEN_PIECES = 2000
_SHORT_SHARE = 2**12  # Exact contacts are looked for once a span is this much shorter than the range.

PRESENT, ABSENT, UNRESOLVED = "present", "absent", "unresolved"
ON_THE_EDGE = "a cosine cannot be told from 0 all along this range"
TOO_MANY_PIECES = f"the proof needs more than {MAX_OPEN_PIECES} pieces at once"


class Crossing(NamedTuple):
    """The only place in its piece where angle `unknown` is `side`·π/2, `leaving` (−π/2, π/2) or entering."""

    unknown: int
    side: int
    leaving: bool
    point: tuple[Span, ...]


class Piece(NamedTuple):
    """A span, and the verdict that holds there wherever no crossing puts an angle past ±π/2.

    The verdict is PRESENT, ABSENT, UNRESOLVED (a span too short to halve), or the reason why there is none.
    `contact` is a value where the verdict rests on an exact state, with a mark on each unknown of ±π/2.
    """

    span: Span
    verdict: str
    crossings: tuple[Crossing, ...] = ()
    contact: tuple[Span, tuple[int, ...]] | None = None

    def sharpened(self, places: Sequence[Span]) -> Piece:
        """The piece with only those crossings that still bound the state, given sharper places for them."""
        crossings = [
            crossing._replace(point=(*crossing.point[:-1], at))
            for crossing, at in zip(self.crossings, places, strict=True)
        ]
        # With no verdict, all that is known is that the state is absent outside the crossings.
        return _with_crossings(self.span, crossings, self.verdict == PRESENT) or Piece(self.span, ON_THE_EDGE)

    def to_plain(self) -> list[Any]:
        crossings = [[*crossing[:3], list(map(span_text, crossing.point))] for crossing in self.crossings]
        contact = self.contact and [span_text(self.contact[0]), self.contact[1]]
        return [span_text(self.span), self.verdict, crossings, contact]

    @classmethod
    def from_plain(cls, data: Sequence[Any]) -> Piece:
        crossings = (Crossing(i, side, out, tuple(map(read_span, point))) for i, side, out, point in data[2])
        contact = data[3] and (read_span(data[3][0]), tuple(data[3][1]))
        return cls(read_span(data[0]), data[1], tuple(crossings), contact)


def track_step(problem: Sequence[tuple[VaryingBlock, Branch]], task: Task, seconds: float) -> Outcome:
    """Work on the open spans of one branch, longest first."""
    position, texts = task.data
    tracker, pending = _Tracker(*problem[position]), deque(map(read_span, texts))
    ranges, deadline = tracker.block.ranges, time.monotonic() + seconds
    pieces = []
    while pending:
        span = pending.popleft()
        if piece := tracker.decide(span):
            pieces.append(piece)
        elif ranges.is_tiny(span):
            pieces.append(Piece(span, UNRESOLVED))
        else:
            pending += [half for half in halves(span) if overlap(half, ranges.inner)]
        if len(pending) > MAX_OPEN_PIECES:
            pieces += [Piece(pending.pop(), TOO_MANY_PIECES) for _ in range(len(pending))]
        if time.monotonic() > deadline:
            break
    rest = [Task(task.share, [position, list(map(span_text, pending))])] if pending else []
    return Outcome({"pieces": [[position, piece.to_plain()] for piece in pieces]}, rest)


def _outside(angle: arb) -> bool:
    return bool(abs(angle) > arb.pi() / 2)


def _inside(angle: arb) -> bool:
    return bool(abs(angle) < arb.pi() / 2)


class _Tracker:
    def __init__(self, block: VaryingBlock, branch: Branch) -> None:
        self.block, self.branch, self.size = block, branch, branch.equations.size
        self.curve = Curve(branch.equations, block.ranges.length)
        self._solved: dict[Fraction, tuple[int, Point]] = {}
        self._contacts: dict[Fraction, Contact | None] = {}

    def decide(self, span: Span) -> Piece | None:
        """The verdict on a span, or None if it has to be halved."""
        if not self.size:
            return Piece(span, ABSENT if self.branch.equations.pinned else PRESENT)
        bits = self.block.bits + self.block.ranges.extra_bits(span)
        at_open_end = self.block.ranges.reaches_open_end(span)
        with precision(bits):
            if at_open_end and has_overloaded_cut(self.block, span):
                return Piece(span, ABSENT)
            first, last = (self._solution(end, bits) for end in span)
            if first is None or last is None:
                return None
            out_first, out_last = (any(map(_outside, end[:-1])) for end in (first, last))
            if out_first and out_last:
                angles = self.branch.angles(first), self.branch.angles(last)
                if is_excluded(self.block, self.branch.winding, span, *angles):
                    return Piece(span, ABSENT)
            if not (out_first or out_last or any(all(map(_inside, end[:-1])) for end in (first, last))):
                return Piece(span, ON_THE_EDGE)
            # An open end may have several solutions, so an arc that follows an angle could turn back there.
            for held in [self.size] if at_open_end else self._coordinates(first, last):
                if (arc := self._arc(first, last, held)) and (piece := self._read(arc, span, first, last)):
                    return piece
            contact = self._contact(span)
            return _at_contact(span, ABSENT, contact) if contact and contact.is_torn_apart(span) else None

    def _contact(self, span: Span) -> Contact | None:
        ranges = self.block.ranges
        if (span[1] - span[0]) * _SHORT_SHARE > ranges.length or (
            at := simple_value(span, ranges.inner)
        ) is None:
            return None
        if at not in self._contacts:
            self._contacts[at] = exact_contact(self.block, self.branch, at)
        return self._contacts[at]

    def _solution(self, w: Fraction, bits: int) -> Point | None:
        if w not in self._solved or self._solved[w][0] < bits:
            nearest = min(self._solved, key=lambda other: abs(other - w), default=None)
            start = [arb(0)] * self.size if nearest is None else self._solved[nearest][1][:-1]
            if (solution := solve(self.curve, [*start, ball(w)], self.size)) is None:
                return None
            self._solved[w] = bits, solution.point
        return self._solved[w][1]

    def _coordinates(self, first: Point, last: Point) -> list[int]:
        """The parameter, and for a fold the angle that moves most among those that come close to ±π/2."""
        moves = {i: abs(first[i] - last[i]).mid() for i in range(self.size)}
        close = [i for i, move in moves.items() if abs(abs(first[i]) - arb.pi() / 2) < 8 * move]
        return [self.size, max(close, key=moves.__getitem__)] if close else [self.size]

    def _arc(self, first: Point, last: Point, held: int) -> Arc | None:
        """An arc through both solutions. Each parameter has one solution, so it holds all those between."""
        centre = newton(self.curve, [((x + y) / 2).mid() for x, y in zip(first, last, strict=True)], held)
        reach = arb(0, (abs(last[held] - first[held]) * 0.5001).upper())
        arc = follow(self.curve, centre, held, reach) if centre else None
        return arc if arc and arc.passes_through(first) and arc.passes_through(last) else None

    def _read(self, arc: Arc, span: Span, first: Point, last: Point) -> Piece | None:
        if self.branch.equations.pinned or any(map(_outside, arc.box[:-1])):
            return Piece(span, ABSENT)
        crossings, flat = [], []
        for i in (i for i in range(self.size) if not _inside(arc.box[i])):
            if not (arc.slopes[i] > 0 or arc.slopes[i] < 0):
                flat.append(i)
            elif _outside(first[i]) and _outside(last[i]) and first[i] * last[i] > 0:
                return Piece(span, ABSENT)
            elif not (_inside(first[i]) and _inside(last[i])):
                if (crossing := self._crossing(i, span, first, last)) is None:
                    return None
                crossings.append(crossing)
        if flat and arc.held == self.size and (contact := self._contact(span)):
            at_contact = all(contact.sides[crossing.unknown] == crossing.side for crossing in crossings)
            if at_contact and (bends := contact.bends(self.curve, arc, flat)):
                if 1 in bends or not crossings:
                    return _at_contact(span, ABSENT if 1 in bends else PRESENT, contact)
                flat = []
        return _with_crossings(span, crossings, not flat)

    def _crossing(self, i: int, span: Span, first: Point, last: Point) -> Crossing | None:
        leaving = _outside(last[i])
        inner, outer = (first, last) if leaving else (last, first)
        if not (_inside(inner[i]) and _outside(outer[i])):
            return None
        side = 1 if outer[i] > 0 else -1
        share = (side * arb.pi() / 2 - first[i]) / (last[i] - first[i])
        start = [x + share * (y - x) for x, y in zip(first, last, strict=True)]
        start[i] = side * arb.pi() / 2
        if (solution := solve(self.curve, start, i)) is None:
            return None
        point = tuple(map(ball_span, solution.point))
        return (
            Crossing(i, side, leaving, point) if span[0] < point[-1][0] and point[-1][1] < span[1] else None
        )


def _at_contact(span: Span, verdict: str, contact: Contact) -> Piece:
    return Piece(span, verdict, (), ((contact.at, contact.at), tuple(contact.sides)))


def _with_crossings(span: Span, crossings: list[Crossing], all_known: bool) -> Piece | None:
    """The state is normal from the last entry to the first exit, so only those crossings are kept."""
    entries, exits = ([c for c in crossings if c.leaving == leaving] for leaving in (False, True))
    opens = max((crossing.point[-1][0] for crossing in entries), default=span[0])
    closes = min((crossing.point[-1][1] for crossing in exits), default=span[1])
    if closes < opens:
        return Piece(span, ABSENT)
    entries = [crossing for crossing in entries if crossing.point[-1][1] >= opens]
    exits = [crossing for crossing in exits if crossing.point[-1][0] <= closes]
    if all_known:
        return Piece(span, PRESENT, (*entries, *exits))
    # If an entry and an exit coincide, no room is left in which the other angles could matter.
    if any(overlap(entry.point[-1], exit.point[-1]) for entry in entries for exit in exits):
        return Piece(span, ON_THE_EDGE, (*entries, *exits))
    return None
