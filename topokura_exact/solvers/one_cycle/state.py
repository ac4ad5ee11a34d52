"""The angles of the states that the search has proved: a root to any precision and in closed form, and a
continuum.

Nothing here is computed until a state's angles are asked for. See "Method" in docs/theory/one-cycle.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import Exact, bit_size, to_sympy
from topokura_exact.roots.arcsines import arcsine, sine_of
from topokura_exact.roots.newton import Correction, Point, newton
from topokura_exact.solvers.one_cycle.cycle import Cycle, Split, arcsines
from topokura_exact.solvers.one_cycle.kirchhoff import KirchhoffFunction, Place, centre_place
from topokura_exact.solvers.one_cycle.multiple_roots import find_multiple_root
from topokura_exact.solvers.one_cycle.runs import Run
from topokura_exact.states.blocks import BlockState, Continuum

_MOST_GUARD_BITS = 1 << 17


class KirchhoffRoot:
    """The root of a run at one level."""

    def __init__(self, cycle: Cycle, run: Run, level: int) -> None:
        self.cycle, self.run, self.level = cycle, run, level
        self._arc = Fraction(run.start, run.scale), Fraction(run.stop, run.scale)
        self._best: tuple[int, arb, list[arb]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return KirchhoffRoot, (self.cycle, self.run, self.level)

    @cached_property
    def function(self) -> KirchhoffFunction:
        return KirchhoffFunction(self.cycle, self.cycle.split(self.run.number))

    @cached_property
    def _linear_angle(self) -> tuple[Fraction, Exact] | None:
        """The (q, r) of the angle qπ + r of the only group whose terms do not cancel. F is linear in it."""
        if len(self.function.active) != 1:
            return None
        factor, cycle = self.function.factors[self.function.active[0]], self.cycle
        return (
            2 * self.level - self.function.shift - cycle.offset_turns
        ) / factor, -cycle.offset_rest / factor

    @cached_property
    def known_place(self) -> Place | None:
        """The exact place of a root at an end, at a fold or where a sine is 0; None for any other root."""
        run = self.run
        if run.zero:
            group = run.zero.bit_length() - 1
            return centre_place(self.cycle, group) if run.start != run.stop else self._end
        if run.slope:
            return None
        if run.start == run.stop:
            return self._end
        fold = find_multiple_root(self.function, run.scale + run.start)
        assert fold is not None
        return fold.place

    @property
    def _end(self) -> Place:
        return Place.node(self.cycle, self._arc[0])

    def enclose(self, bits: int) -> tuple[arb, list[arb]]:
        """Balls of radius about 2^-bits around the root's share t of the domain, and around each group's
        arcsine.

        It raises an UndecidedError if no working precision is enough.
        """
        if self._best is None or self._best[0] < bits:
            self._best = bits, *self._enclose(bits + 8)
        return self._best[1:]

    def _enclose(self, bits: int) -> tuple[arb, list[arb]]:
        if len(self.cycle.groups) == 1 and self._linear_angle:
            half_turns, rest = self._linear_angle
            with precision(bits + 8 + 2 * bit_size(rest)):
                angle = ball(half_turns) * arb.pi() + ball(rest)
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
        """F/π less the level, with the sign that makes it rise along the arc."""
        return self.run.slope * (self.function.half_turns(angles) - 2 * self.level)

    def _newton(self, t: arb | None, bits: int) -> arb:
        """A guess of the root. The steps are taken in τ, with t = sin²τ, in which F is smooth at the ends."""
        with precision(bits + self.run.scale.bit_length()):
            start, stop = map(ball, self._arc)
            t = t if t is not None and start < t < stop else (start + stop) / 2
        span, tolerance = self.cycle.balls(bits)[0], arb(2) ** (32 - bits)
        last_steps = [arb(4), arb(4)]

        def correct(point: Point) -> Correction | None:
            """Bisection takes over from a step that leaves the bracket, or does not shrink."""
            nonlocal start, stop, last_steps
            gaps = self.cycle.gaps(t := point[0], bits)
            residual = self._residual(arcsines(gaps))
            if residual.contains(0) or stop - start < tolerance**2:
                return None
            start, stop = (start, t) if residual > 0 else (t, stop)
            slope = self.function.combined([(p * q).rsqrt() for p, q in gaps])
            sine, cosine = t.sqrt(), (1 - t).sqrt()
            step = (self.run.slope * residual / (2 * slope * span * sine * cosine)).mid()
            following = ((arb.atan2(sine, cosine) - step).sin() ** 2).mid()
            if not abs(step) < tolerance and not (start < following < stop and abs(step) < last_steps[0] / 2):
                following, step = ((start + stop) / 2).mid(), arb(4)
            last_steps = [last_steps[1], abs(step)]
            return Correction([t - following], abs(step)) if start < following < stop else None

        return newton(correct, [t], bits - 32, 4 * bits).point[0]

    def _bracket(self, t: arb, bits: int, working_bits: int) -> tuple[arb, list[arb]] | None:
        """The enclosures, if F is proved to cross the level close to t; otherwise None.

        Every arcsine rises with t, so its values at the two sides enclose it.
        """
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

        if self._linear_angle and self.run.slope:
            half_turns, rest = map(to_sympy, self._linear_angle)
            angle, active = half_turns * sympy.pi + rest, self.function.active[0]
            if len(self.cycle.groups) == 1:
                return [angle]
            group = self.cycle.groups[active]
            sines = Place(self.cycle, group.centre + group.reach * sine_of(angle)).sines
            return [angle if g == active else arcsine(sine) for g, sine in enumerate(sines)]
        if place := self.known_place:
            return list(map(arcsine, place.sines))
        return self._recognised() or [None] * len(self.cycle.groups)

    def _recognised(self) -> list[Any] | None:
        """The groups' arcsines from the shared recogniser of closed forms. None unless they are proved to be
        this root's.
        """
        import sympy

        from topokura_exact.roots.closed_forms import recognise_angles

        cycle = self.cycle
        second = frozenset(cell for k, n in self.function.split.items() for cell in cycle.kinds[k].cells[:n])
        state = CycleState(self, second, 0)
        if (angles := recognise_angles(cycle.block, state.enclose)) is None:
            return None
        forms: dict[int, Any] = {}
        for group, _, cells in cycle.kinds:
            angle = angles[cells[-1]] * (1 if cycle.entries[cells[-1]] > 0 else -1)
            side = -1 if self.run.negative >> group & 1 else 1
            forms[group] = side * sympy.pi - angle if cells[-1] in second else angle
        ordered = [forms[group] for group in range(len(cycle.groups))]
        is_this = self._is_on_arc(ordered) and tuple(state.angles_from(ordered, sympy.pi)) == angles
        return ordered if is_this else None

    def _is_on_arc(self, angles: Sequence[Any]) -> bool:
        """True if exact angles are proved to be the arcsines at a point of the arc, which has one root at this
        level.
        """
        cycle, bits = self.cycle, 320 + self.run.scale.bit_length()
        group = cycle.groups[cycle.reference]
        with precision(bits):
            zeta = ball(group.centre) + ball(group.reach) * ball(angles[cycle.reference]).sin()
            t = (zeta - ball(cycle.low)) / cycle.balls(bits)[0]
            on_first_branch = all(abs(ball(angle)) < arb.pi() / 2 for angle in angles)
            return on_first_branch and bool(ball(self._arc[0]) < t < ball(self._arc[1]))


class CycleState(BlockState):
    """The state at a root that has the given cells on the second branch."""

    def __init__(self, root: KirchhoffRoot, second: frozenset[int], winding: int) -> None:
        self._root, self._second = root, second
        run = root.run
        self.winding, self.index = (winding,), run.unstable_modes
        self.degenerate, self.stable = run.degenerate, run.stable
        self.normal = not second and run.start != run.stop

    @property
    def level(self) -> int:
        """The winding, with the angles of the second branch taken in [π/2, 3π/2] along the cycle."""
        return self._root.level

    @property
    def obtuse(self) -> frozenset[int]:
        """The cells that its split has on the second branch."""
        return self._second

    def angles_from(self, arcsines: Sequence[Any], pi: Any) -> list[Any]:
        """The cells' angles from the groups' arcsines, in balls or in SymPy."""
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
            return self.angles_from(arcsines, arb.pi())

    def closed_form(self) -> Sequence[Any | None]:
        import sympy

        return self.angles_from(self._root.closed_forms, sympy.pi)

    def second_branch(self) -> tuple[bool, ...]:
        cycle, run = self._root.cycle, self._root.run
        flat = Place.node(cycle, Fraction(run.start)).flat_groups if run.start == run.stop else frozenset()
        cells = range(len(cycle.entries))
        return tuple(cell in self._second or cycle.kinds[cycle.kind_of[cell]].group in flat for cell in cells)


def continuum(cycle: Cycle, split: Split, *, alone: bool = False) -> Continuum | None:
    """The family of a split in which all terms cancel, and whose constant F is a level.

    If one group owns both ends of the domain, its angle runs round a circle through two splits; the one with
    the lower number gets the family, and the other None. Otherwise, or if the split is asked for `alone`,
    each partition has an arc, along which the parameter runs to and fro.
    """
    import sympy

    t = sympy.Symbol("t", real=True)
    count = cycle.multiplicity(split)
    owner = None if alone else next(iter(cycle.owners[0] & cycle.owners[1]), None)
    if owner is not None:
        turned = {
            k: len(c) - split.get(k, 0) for k, (group, _, c) in enumerate(cycle.kinds) if group == owner
        }
        number, opposite = cycle.number(split), cycle.number(split | turned)
        if opposite < number:
            return None
        count //= 2 if opposite == number else 1
    zeta = to_sympy(cycle.low) + to_sympy(cycle.span) * (1 + sympy.sin(t)) / 2
    arcsines = [
        t if g == owner else sympy.asin(((zeta - to_sympy(group.centre)) / to_sympy(group.reach)).expand())
        for g, group in enumerate(cycle.groups)
    ]
    angles: dict[int, Any] = {}
    for k, (group, _, cells) in enumerate(cycle.kinds):
        for place, cell in enumerate(reversed(cells)):
            angle = arcsines[group] if cycle.entries[cell] > 0 else -arcsines[group]
            angles[cell] = sympy.pi - angle if place < split.get(k, 0) else angle
    description = f"It is {'an arc' if owner is None else 'a circle'} of degenerate states."
    if count > 1:
        description += " The others come from permuting the cells with equal data, oriented along the cycle."
    return Continuum(tuple(angles[cell] for cell in sorted(angles)), (t,), count, description)
