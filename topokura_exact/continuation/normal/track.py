"""Deciding where one winding has a normal state, by halving the range until each piece is proved."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from flint import arb

from topokura_exact.continuation.cuts import has_overloaded_cut
from topokura_exact.continuation.normal.beside import MAX_CELLS, pieces_beside
from topokura_exact.continuation.normal.contact import Contact, exact_contact
from topokura_exact.continuation.normal.continued import ContinuedEquations, Reduced
from topokura_exact.continuation.normal.estimate import Estimate, Sample
from topokura_exact.continuation.normal.pieces import (
    ABSENT,
    ON_THE_EDGE,
    PRESENT,
    UNRESOLVED,
    Piece,
    is_inside,
    is_outside,
    read_piece,
    with_crossings,
)
from topokura_exact.continuation.normal.quotient import Branch
from topokura_exact.continuation.normal.sparse_track import SparseTracker
from topokura_exact.continuation.normal.windings import is_overwound
from topokura_exact.continuation.spans import (
    SAMPLES,
    Span,
    halves,
    overlap,
    read_span,
    simple_value,
    span_text,
)
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.exact.balls import ball, precision
from topokura_exact.roots.krawczyk import Arc, approximate, follow, solve
from topokura_exact.roots.newton import Point
from topokura_exact.runtime.tasks import Outcome, Task

MAX_OPEN_PIECES = 2000
_SHORT_SHARE = 2**12  # Exact contacts are looked for once a span is this much shorter than the range.
_EDGE_SHARE = 2**5  # The same on one cycle, where a right angle that seems to last is then given up.

TOO_MANY_PIECES = f"the proof needs more than {MAX_OPEN_PIECES} pieces at once"


def track_step(problem: Sequence[tuple[VaryingBlock, Branch]], task: Task, seconds: float) -> Outcome:
    """Work on the open spans of one branch, longest first."""
    position, texts = task.data
    (block, branch), pending = problem[position], deque(map(read_span, texts))
    tracker = (
        _Tracker(block, branch, branch.equations)
        if branch.equations
        else SparseTracker(block, branch.winding)
    )
    ranges, deadline = block.ranges, time.monotonic() + seconds
    pieces = []
    while pending:
        span = pending.popleft()
        if decided := tracker.pieces(span):
            pieces += decided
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


class _Tracker:
    def __init__(self, block: VaryingBlock, branch: Branch, equations: Reduced) -> None:
        self.block, self.branch, self.equations, self.size = block, branch, equations, equations.size
        self.curve = ContinuedEquations(equations, block.ranges.length)
        self._solved: dict[Fraction, tuple[int, Point]] = {}
        self._contacts: dict[Fraction, Contact | None] = {}

    def pieces(self, span: Span) -> list[Piece]:
        """Verdicts that cover a span, or none if it has to be halved."""
        block, piece = self.block, self._decide(span)
        on_the_edge = piece is not None and piece.verdict == ON_THE_EDGE and not piece.crossings
        share = (span[1] - span[0]) / block.ranges.length
        is_stuck = on_the_edge or (piece is None and share * _EDGE_SHARE < 1)
        if block.cycle_count > 1 and is_stuck and self._is_overwound:
            return [Piece(span, ABSENT)]
        if block.cycle_count > 1 or block.size > MAX_CELLS or (piece and not on_the_edge):
            return [piece] if piece else []
        at = simple_value(span, block.ranges.inner)
        with precision(block.bits + block.ranges.extra_bits(span)):
            if on_the_edge and at is None:
                at = span[0] + SAMPLES[0] * (span[1] - span[0])
            worth_it = at is not None and (on_the_edge or (share * _EDGE_SHARE < 1 and self._may_touch(at)))
            if at is not None and worth_it and (exact := pieces_beside(block, self.branch.winding, at, span)):
                return exact
        return [piece] if piece and share * _EDGE_SHARE < 1 else []

    @cached_property
    def _is_overwound(self) -> bool:
        with precision(self.block.bits):
            return is_overwound(self.block, self.branch.winding)

    def _may_touch(self, w: Fraction) -> bool:
        """False if the solution at a value is proved to have no right angle."""
        point = None if w in self.block.ranges.open_ends else self._solution(w, self.block.bits)
        return point is None or not all(is_inside(x) or is_outside(x) for x in point[:-1])

    def _decide(self, span: Span) -> Piece | None:
        if not self.size:
            return Piece(span, ABSENT if self.equations.pinned else PRESENT)
        bits = self.block.bits + self.block.ranges.extra_bits(span)
        at_open_end = self.block.ranges.reaches_open_end(span)
        with precision(bits):
            if at_open_end and has_overloaded_cut(self.block, span):
                return Piece(span, ABSENT)
            first, last = (self._solution(end, bits) for end in span)
            if first is None or last is None:
                return None
            out_first, out_last = (any(map(is_outside, end[:-1])) for end in (first, last))
            if out_first and out_last:
                samples = (Sample.of(self.branch.angles(end)) for end in (first, last))
                if Estimate(self.block, self.branch.winding, span, *samples).is_excluded():
                    return Piece(span, ABSENT)
            if not (out_first or out_last or any(all(map(is_inside, end[:-1])) for end in (first, last))):
                return Piece(span, ON_THE_EDGE)
            # An open end may have several solutions, so an arc that follows an angle could turn back there.
            for held in [self.size] if at_open_end else self._coordinates(first, last):
                if (arc := self._arc(first, last, held)) and (piece := self._read(arc, span, first, last)):
                    return piece
            contact = self._contact(span)
            return _at_contact(span, ABSENT, contact) if contact and contact.is_torn_apart(span) else None

    def _contact(self, span: Span) -> Contact | None:
        ranges = self.block.ranges
        at = simple_value(span, ranges.inner)
        if (span[1] - span[0]) * _SHORT_SHARE > ranges.length or at is None or at in span:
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
        centre = approximate(
            self.curve, [((x + y) / 2).mid() for x, y in zip(first, last, strict=True)], held
        )
        reach = arb(0, (abs(last[held] - first[held]) * 0.5001).upper())
        arc = follow(self.curve, centre, held, reach) if centre else None
        return arc if arc and arc.passes_through(first) and arc.passes_through(last) else None

    def _read(self, arc: Arc, span: Span, first: Point, last: Point) -> Piece | None:
        if self.equations.pinned:
            return Piece(span, ABSENT)
        piece, crossings, flat = read_piece(span, arc.box[:-1], arc.slopes, first, last, self._locate)
        if flat and arc.held == self.size and (contact := self._contact(span)):
            at_contact = all(contact.sides[crossing.unknown] == crossing.side for crossing in crossings)
            if at_contact and (bends := contact.bends(self.curve, arc, flat)):
                if 1 in bends or not crossings:
                    return _at_contact(span, ABSENT if 1 in bends else PRESENT, contact)
                return with_crossings(span, crossings, True)
        return piece

    def _locate(self, start: Point, unknown: int, side: int) -> Point | None:
        solution = solve(self.curve, start, unknown)
        return None if solution is None else solution.point


def _at_contact(span: Span, verdict: str, contact: Contact) -> Piece:
    return Piece(span, verdict, (), ((contact.at, contact.at), tuple(contact.sides)))
