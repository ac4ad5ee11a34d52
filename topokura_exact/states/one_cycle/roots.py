"""One root of a Kirchhoff function to any precision and in closed form, and the states at it."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.states.blocks import BlockState
from topokura_exact.states.one_cycle.angle_sums import arcsine
from topokura_exact.states.one_cycle.census import Run
from topokura_exact.states.one_cycle.curve import Curve, Place, centre_place
from topokura_exact.states.one_cycle.cycle import Cycle, arcsines
from topokura_exact.states.one_cycle.folds import find_fold, guess_place

_RECOGNITION_BITS = 320
_RECOGNITION_DEGREE = 4
_MOST_GUARD_BITS = 1 << 17


class Root:
    """The root of a run at one level."""

    def __init__(self, cycle: Cycle, run: Run, level: int) -> None:
        self.cycle, self.run, self.level = cycle, run, level
        self._arc = Fraction(run.start, run.scale), Fraction(run.stop, run.scale)
        self._best: tuple[int, arb, list[arb]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Root, (self.cycle, self.run, self.level)

    @cached_property
    def curve(self) -> Curve:
        return Curve(self.cycle, self.cycle.split(self.run.number))

    @cached_property
    def half_turns(self) -> Fraction | None:
        """The angle over π of the only group whose terms do not cancel, where F is linear in it."""
        if len(self.curve.active) != 1:
            return None
        return Fraction(2 * self.level - self.curve.shift, self.curve.factors[self.curve.active[0]])

    @cached_property
    def known_place(self) -> Place | None:
        """The exact place, where the search has proved it."""
        run = self.run
        if run.zero:
            group = run.zero.bit_length() - 1
            return centre_place(self.cycle, group) if run.start != run.stop else self._end
        if run.slope:
            return None
        if run.start == run.stop:
            return self._end
        fold = find_fold(self.curve, run.scale + run.start)
        assert fold is not None
        return fold.place

    @property
    def _end(self) -> Place:
        return Place.node(self.cycle, self._arc[0])

    def enclose(self, bits: int) -> tuple[arb, list[arb]]:
        """Balls of radius about 2^-bits around the root's share t of the domain, and each group's arcsine."""
        if self._best is None or self._best[0] < bits:
            self._best = bits, *self._enclose(bits + 8)
        return self._best[1:]

    def _enclose(self, bits: int) -> tuple[arb, list[arb]]:
        if len(self.cycle.groups) == 1 and self.half_turns is not None:
            with precision(bits):
                angle = ball(self.half_turns) * arb.pi()
                return (1 + angle.sin()) / 2, [angle]
        if place := self.known_place:
            return place.position(bits), place.angles(bits).entries()
        guard, t = 48, self._best[1].mid() if self._best else None
        while guard <= _MOST_GUARD_BITS:
            with precision(bits + guard):
                t = self._newton(t, bits + guard)
                if bracket := self._bracket(t, bits, bits + guard):
                    return bracket
            guard *= 4
        raise UndecidedError(f"a state could not be enclosed to {bits} bits")

    def _residual(self, angles: Sequence[arb]) -> arb:
        """Rises along the arc, through 0 at the root."""
        return self.run.slope * (self.curve.half_turns(angles) - 2 * self.level)

    def _newton(self, t: arb | None, bits: int) -> arb:
        """A guess of the root. The steps are taken in τ, with t = sin²τ, in which F is smooth at the ends."""
        with precision(bits + self.run.scale.bit_length()):
            start, stop = map(ball, self._arc)
            t = t if t is not None and start < t < stop else (start + stop) / 2
        span, tolerance = self.cycle.balls(bits)[0], arb(2) ** (32 - bits)
        last_steps = [arb(4), arb(4)]
        for _ in range(4 * bits):
            gaps = self.cycle.gaps(t, bits)
            residual = self._residual(arcsines(gaps))
            if residual.contains(0) or stop - start < tolerance**2:
                break
            start, stop = (start, t) if residual > 0 else (t, stop)
            slope = self.curve.half_turns([(p * q).rsqrt() for p, q in gaps]) - self.curve.shift
            sine, cosine = t.sqrt(), (1 - t).sqrt()
            step = (self.run.slope * residual / (2 * slope * span * sine * cosine)).mid()
            following = ((arb.atan2(sine, cosine) - step).sin() ** 2).mid()
            if abs(step) < tolerance:
                return following if start < following < stop else t
            if not (start < following < stop and abs(step) < last_steps[0] / 2):
                following, step = ((start + stop) / 2).mid(), arb(4)
                if not start < following < stop:
                    break
            t, last_steps = following, [last_steps[1], abs(step)]
        return t

    def _bracket(self, t: arb, bits: int, working_bits: int) -> tuple[arb, list[arb]] | None:
        """The enclosures, if F is proved to cross the level close to t. Every arcsine rises with t."""
        reach = (t * (1 - t)).sqrt() * arb(2) ** -bits
        sides = []
        for direction, share in zip((-1, 1), self._arc, strict=True):
            end, point = ball(share), (t + direction * reach).mid()
            inside = direction * (end - point) > 0
            point = point if inside else end
            angles = arcsines(self.cycle.gaps(point, working_bits))
            if inside and not direction * self._residual(angles) > 0:
                return None
            sides.append((point, angles))
        (start, lower), (stop, upper) = sides
        angles = [a.union(b) for a, b in zip(lower, upper, strict=True)]
        tight = start < stop and all(angle.rad() < arb(2) ** (4 - bits) for angle in angles)
        return (start.union(stop), angles) if tight else None

    @cached_property
    def closed_forms(self) -> list[Any | None]:
        """Each group's arcsine as a proved SymPy expression, or None."""
        import sympy

        if self.half_turns is not None and self.run.slope:
            angle, active = to_sympy(self.half_turns) * sympy.pi, self.curve.active[0]
            if len(self.cycle.groups) == 1:
                return [angle]
            group = self.cycle.groups[active]
            sines = Place(self.cycle, group.centre + group.reach * sympy.sin(angle)).sines
            return [angle if g == active else arcsine(sine) for g, sine in enumerate(sines)]
        place = self.known_place or self._recognised_place()
        return [None] * len(self.cycle.groups) if place is None else list(map(arcsine, place.sines))

    def _recognised_place(self) -> Place | None:
        bits = _RECOGNITION_BITS
        place = guess_place(self.cycle, self.enclose(bits)[0].mid(), bits, _RECOGNITION_DEGREE)
        if place is None:
            return None
        with precision(bits):
            on_arc = ball(self._arc[0]) < place.position(bits) < ball(self._arc[1])
        return place if on_arc and self.curve.is_root(place, self.level) else None


class CycleState(BlockState):
    """The state at a root that has the given cells on the second branch."""

    def __init__(self, root: Root, second: frozenset[int], winding: int) -> None:
        self._root, self._second = root, second
        run = root.run
        self.winding, self.index = (winding,), run.unstable_modes
        self.degenerate, self.stable = run.degenerate, run.stable
        self.normal = not second and run.start != run.stop

    def _angles(self, arcsines: Sequence[Any], pi: Any) -> list[Any]:
        cycle, run = self._root.cycle, self._root.run
        known: dict[tuple[int, bool, bool], Any] = {}
        angles = []
        for cell, entry in enumerate(cycle.entries):
            group = cycle.kinds[cycle.kind_of[cell]].group
            key = group, entry > 0, cell in self._second
            if key not in known:
                angle = arcsines[group]
                if angle is not None and cell in self._second:
                    angle = (-pi if run.negative >> group & 1 else pi) - angle
                if angle is not None and entry < 0:
                    angle = pi if cell in self._second and run.zero >> group & 1 else -angle
                known[key] = angle
            angles.append(known[key])
        return angles

    def enclose(self, bits: int) -> Sequence[arb]:
        arcsines = self._root.enclose(bits)[1]
        with precision(bits + 16):
            return self._angles(arcsines, arb.pi())

    def closed_form(self) -> Sequence[Any | None]:
        import sympy

        return self._angles(self._root.closed_forms, sympy.pi)

    def second_branch(self) -> tuple[bool, ...]:
        cycle, run = self._root.cycle, self._root.run
        flat = Place.node(cycle, Fraction(run.start)).flat_groups if run.start == run.stop else frozenset()
        cells = range(len(cycle.entries))
        return tuple(cell in self._second or cycle.kinds[cycle.kind_of[cell]].group in flat for cell in cells)
