"""A contractor for graphs that are nearly complete, with nearly all couplings equal to one value κ.

Their equations almost vanish wherever the field U + iV = Σ e^(iθ) is small, which is a large part of the torus.
So U and V become two more coordinates. With D the departure of each pair's coupling from κ, vertex j then obeys

    κ(U sin θⱼ − V cos θⱼ) + Σ Dⱼᵦ sin(θⱼ − θᵦ) = gⱼ,

which has few terms. The last vertex has θ = 0, and boxes hold U and V divided by twice the number of vertices.

A complete graph with one coupling and one Sakaguchi lag α has the same form, for the field Σ e^(i(θ − α)). Its common
frequency is not known, so the last vertex's equation is subtracted from the others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from topokura_exact.solvers.boxes.contractor import Contractor
from topokura_exact.solvers.boxes.narrowing import Enclosure, contracted
from topokura_exact.solvers.torus.sines import ARC_ERROR, Arcs, Floats, Mask, sin_cos
from topokura_exact.solvers.torus.torus import RoundedEquations, centre_and_radius

_LARGEST_DEPARTURE = 0.35  # Of the mean |D| from κ.
_LARGEST_MISMATCH = 1e-10  # Relative to κ. Rounding alone stays far below it.
_FIELD_URGENCY = 10  # The field enters every equation, so it is halved sooner.


class Graph(NamedTuple):
    """θ = `phases`·t. The rows of `pairs` give θⱼ − θᵦ where D, which is `departures`, is not 0.

    `lag` is e^(iα). `mismatch` bounds what the equations of the block add to this form.
    """

    phases: Floats
    coupling: float
    pairs: Floats
    departures: Floats
    drive: Floats
    is_gradient: bool = True
    lag: complex = 1
    mismatch: float = 0.0

    @classmethod
    def of(cls, equations: RoundedEquations) -> Graph | None:
        """The equations in this form, or None unless they belong to such a graph."""
        basis, size = equations.basis, equations.dimension
        if equations.reach.max() > 1 or equations.reach.sum(1).max() > 2:
            return None
        signs = np.eye(size)[0]
        for _ in range(size):
            signs = np.where(signs != 0, signs, -np.sign(basis.T @ basis @ signs))
        incidence = np.column_stack([basis * signs, -basis @ signs])
        if not signs.all() or np.abs(incidence).max() > 1:
            return None
        if equations.origin.any() or not np.array_equal(equations.mixing, basis):
            return cls._with_lag(equations, signs, incidence)
        first, second = np.triu_indices(size + 1, 1)
        couplings = -(incidence.T * equations.couplings @ incidence)[first, second]
        common = float(np.median(couplings))
        if common <= 0 or np.abs(couplings - common).mean() > _LARGEST_DEPARTURE * common:
            return None
        odd = couplings != common
        vertices, drive = np.eye(size + 1), signs * equations.drive
        pairs = vertices[first[odd]] - vertices[second[odd]]
        return cls(
            vertices[:, :size] * signs, common, pairs, couplings[odd] - common, np.append(drive, -drive.sum())
        )

    @classmethod
    def _with_lag(cls, equations: RoundedEquations, signs: Floats, incidence: Floats) -> Graph | None:
        """Each equation is written as Σ Im(cᵢⱼ e^(i(θᵢ − θⱼ)))/2, and its c are compared with those of the form."""
        size, vertices = len(signs), np.eye(len(signs) + 1)
        sine, cosine = sin_cos(equations.origin)
        terms = signs[:, None] * equations.forces * (cosine + 1j * sine)
        given = np.einsum(
            "rk,ki,kj->rij", terms, vertices[incidence.argmax(1)], vertices[incidence.argmin(1)]
        )
        given -= given.mT.conj()
        common = complex(given[0, 0, 1])
        form = common * vertices[:, :, None] * (1 - vertices)
        form -= form.mT.conj()
        mismatch = float(np.abs(given - form[:-1] + form[-1]).sum())
        if not mismatch < _LARGEST_MISMATCH * abs(common):
            return None
        phases, drive = vertices[:, :size] * signs, np.append(signs * equations.drive, 0)
        return cls(
            phases, abs(common), vertices[:0], np.zeros(0), drive, False, common / abs(common), mismatch
        )

    @property
    def turn(self) -> Floats:
        """The matrix that takes U and V to Σ cos θ and Σ sin θ."""
        return np.array([[self.lag.real, -self.lag.imag], [self.lag.imag, self.lag.real]], float)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanFieldContractor(Contractor):
    """The contractor with the two coordinates of the field after those of the torus."""

    graph: Graph

    def lifted(self, boxes: Floats) -> Floats:
        field = np.broadcast_to(np.array([-0.51, 0.52])[:, None, None], (2, 2, boxes.shape[2]))
        return np.concatenate([boxes, field], axis=1)

    @cached_property
    def _noise(self) -> Floats:
        """A bound on the rounding in each equation."""
        equations, count = self.equations, len(self.graph.phases)
        rounding = equations.rounding + (len(self.graph.pairs) + 16) * 2.0**-52
        size = 4 * count * self.graph.coupling + np.abs(self.graph.departures).sum()
        noise = equations.noise.sum() + self.graph.mismatch + size * (4 * ARC_ERROR + 64 * rounding)
        return np.full(count + 2, noise) if self.graph.is_gradient else np.full(count + 1, 2 * noise)

    def urgency(self, boxes: Floats, radius: Floats) -> Floats:
        graph, count = self.graph, len(self.graph.phases)
        field = 2 * count * np.abs(boxes[:, -2:]).max((0, 1))
        pull = graph.coupling * (field + 0.1) + (np.abs(graph.departures) @ np.abs(graph.pairs))[:-1, None]
        field_pull = np.full((2, len(field)), _FIELD_URGENCY * 2 * count * graph.coupling)
        return np.asarray(radius * np.vstack([math.tau * pull, field_pull]))

    def narrowed(self, boxes: Floats) -> tuple[Floats, NDArray[np.intp]]:
        graph = self.graph
        centre, radius = centre_and_radius(boxes)
        rows = np.vstack([graph.phases, graph.pairs @ graph.phases])
        arcs = Arcs.around(rows @ centre[:-2], np.abs(rows) @ radius[:-2])
        possible = self._may_balance(arcs, centre[-2:], radius[-2:])
        positions = np.flatnonzero(possible)
        if not len(positions):
            return boxes[:, :, :0], positions
        enclosure = self._enclosure(arcs.select(positions), centre[-2:, positions], radius[:, positions])
        return contracted(boxes.take(positions, 2), enclosure), positions

    def _parts(self, arcs: Arcs, field: Floats) -> tuple[Arcs, Arcs, Arcs]:
        """The arcs of θ, of θ − arg(U + iV) times |U + iV| at the centre, and of the departing pairs."""
        count = len(self.graph.phases)
        own, pairs = (
            Arcs(arcs.sine[r], arcs.cosine[r], arcs.row[r]) for r in (slice(count), slice(count, None))
        )
        u, v = 2 * count * field
        return own, Arcs(u * own.sine - v * own.cosine, u * own.cosine + v * own.sine, own.row), pairs

    def _may_balance(self, arcs: Arcs, field: Floats, leeway: Floats) -> Mask:
        graph, count = self.graph, len(self.graph.phases)
        own, turned, pairs = self._parts(arcs, field)
        strength = 2 * count * np.sqrt((field**2).sum(0)) + 2.0**-100
        pull, pull_spread = _middle(
            Arcs(turned.sine / strength, turned.cosine / strength, own.row).sine_range()
        )
        (sine, sine_spread), (cosine, cosine_spread) = _middle(own.sine_range()), _middle(own.cosine_range())
        pair, pair_spread = _middle(pairs.sine_range())
        terms = graph.pairs.T * graph.departures
        du, dv = 2 * count * leeway
        offset = graph.coupling * strength * pull + terms @ pair - graph.drive[:, None]
        spread = (
            strength * pull_spread + du * (np.abs(sine) + sine_spread) + dv * (np.abs(cosine) + cosine_spread)
        )
        spread = graph.coupling * spread + np.abs(terms) @ pair_spread
        if not graph.is_gradient:
            offset, spread = offset[:-1] - offset[-1], spread[:-1] + spread[-1]
        gap = np.abs(graph.turn @ (2 * count * field) - [cosine.sum(0), sine.sum(0)])
        gap -= np.abs(graph.turn) @ [du, dv]
        excess = np.vstack(
            [np.abs(offset) - spread, graph.coupling * (gap - [cosine_spread.sum(0), sine_spread.sum(0)])]
        )
        return np.asarray(~(excess > self._noise[:, None]).any(0))

    def _enclosure(self, arcs: Arcs, field: Floats, radius: Floats) -> Enclosure:
        """The vertices' equations and then those of U and V, each divided by κ."""
        graph, count = self.graph, len(self.graph.phases)
        own, turned, pairs = self._parts(arcs, field)
        pull, pull_slope, pull_error = turned.sine_line()
        sine, sine_slope, sine_error = own.sine_line()
        cosine, cosine_slope, cosine_error = Arcs(own.cosine, -own.sine, own.row).sine_line()
        pair, pair_slope, pair_error = pairs.sine_line()
        (by_u, u_spread), (by_v, v_spread) = _middle(own.sine_range()), _middle(own.cosine_range())
        terms = graph.pairs.T * (graph.departures / graph.coupling)
        du, dv = 2 * count * radius[-2:]

        value = pull + terms @ pair - (graph.drive / graph.coupling)[:, None]
        value = np.vstack([value, [cosine.sum(0), sine.sum(0)] - graph.turn @ (2 * count * field)])
        slopes = np.empty((count + 2, count, len(du)))
        slopes[:count] = np.tensordot(terms[:, None] * graph.pairs.T, pair_slope, 1)
        slopes[np.arange(count), np.arange(count)] += pull_slope
        slopes[count:] = cosine_slope, sine_slope
        jacobian = np.zeros((count + 2, count + 1, len(du)))
        jacobian[:, :-2] = slopes[:, :-1] * (math.tau * graph.phases.sum(0)[:, None] * radius[:-2])
        jacobian[:count, -2], jacobian[:count, -1] = by_u * du, -by_v * dv
        jacobian[-2:, -2:] = -graph.turn[:, :, None] * [du, dv]

        errors = [
            pull_error + du * u_spread + dv * v_spread,
            cosine_error.sum(0),
            sine_error.sum(0),
            pair_error,
        ]
        error, noise = np.vstack(errors), self._noise / graph.coupling
        mixing = np.vstack([np.eye(count + 2), np.pad(terms.T, ((0, 0), (0, 2)))])
        if not graph.is_gradient:
            differences = np.delete(np.eye(count + 2), count - 1, axis=0)
            differences[: count - 1, count - 1] = -1
            value, jacobian = differences @ value, np.tensordot(differences, jacobian, 1)
            mixing = mixing @ differences.T
        scatter = np.tensordot(mixing.T[:, None] * mixing.T, (error + noise[0]) ** 2, 1)
        return Enclosure(value, jacobian, mixing, error, noise, scatter)


def _middle(bounds: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    return (bounds[0] + bounds[1]) / 2, (bounds[1] - bounds[0]) / 2
