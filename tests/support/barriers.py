"""Barriers in floats, from the complete list of states and integration down from each saddle."""

from fractions import Fraction

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import orth

import topokura_exact as tk


def angles_of(state):
    return np.concatenate([half.angles.numpy() for half in state.parts])


def wrapped(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


class Flow:
    """The equations of the angles of both sectors, which are never wrapped."""

    def __init__(self, model):
        sectors = [sector for sector in model.sectors() if sector.size]
        self.matrix = np.vstack([sector.matrix.to_numpy(float) for sector in sectors])
        self.couplings = np.array([float(k) for sector in sectors for k in sector.couplings])
        self.lags = np.array([float(lag) for sector in sectors for lag in sector.lags])
        self.flow = np.linalg.lstsq(self.matrix.T, np.array(list(map(float, model.omega))), rcond=None)[0]
        self.laplacian, self.span = self.matrix @ self.matrix.T, orth(self.matrix)

    def energy(self, x):
        return self.couplings @ (1 - np.cos(x - self.lags)) - self.flow @ x

    def velocity(self, _, x):
        return self.laplacian @ (self.flow - self.couplings * np.sin(x - self.lags))

    def ends(self, saddle):
        """Where the flow comes to rest on each side. It is stopped once it has run far."""
        weights = self.couplings * np.cos(saddle - self.lags)
        mode = self.span @ np.linalg.eigh((self.span.T * weights) @ self.span)[1][:, 0]

        def far(_, x):
            return np.abs(x - saddle).max() - 40

        def still(_, x):
            return np.abs(self.velocity(0, x)).max() - 1e-8

        far.terminal = still.terminal = True
        # The nudge takes the flow off the lines of symmetry, on which it could end at another saddle.
        nudge = self.span @ np.sin(np.arange(1, self.span.shape[1] + 1) ** 2.0) * 1e-6
        starts = (saddle + side * 1e-3 * mode + nudge for side in (1, -1))
        options = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-11, "events": [far, still]}
        return [solve_ivp(self.velocity, (0, 1e5), start, **options).y[:, -1] for start in starts]


def reference_barriers(model, states):
    """For each stable state's angles, the least height of a saddle with one side, and only one, that ends there."""
    flow = Flow(model)
    stable = [angles_of(state) for state in states if state.stable]
    heights = [np.inf] * len(stable)
    for saddle in (angles_of(state) for state in states if state.index == 1):
        ends = flow.ends(saddle)
        if np.abs(ends[0] - ends[1]).max() < 1e-4:
            continue
        for end in ends:
            for number, angles in enumerate(stable):
                if np.abs(gap := wrapped(angles - end)).max() < 1e-4:
                    heights[number] = min(heights[number], flow.energy(saddle) - flow.energy(end + gap))
    return list(zip(stable, heights, strict=True))


def random_model(seed):
    """A small graph or 2-complex, with or without a drive, lags and negative couplings."""
    random = np.random.default_rng(seed)

    def values(count, low, high):
        return [Fraction(int(n), 1000) for n in random.integers(1000 * low, 1000 * high, count)]

    size, dim = int(random.integers(3, 8)), int(seed % 5 == 4)
    ring = int(random.integers(3, size + 1)) if seed % 2 else size
    edges = {(i, i + 1) for i in range(ring - 1)} | {(0, ring - 1)}
    edges |= {(int(random.integers(i)), i) for i in range(ring, size)}
    edges |= {tuple(sorted(map(int, random.choice(size, 2, False)))) for _ in range(random.integers(4 - dim))}
    complex = tk.CellComplex.from_facets([*sorted(edges), *[(0, 1, 2)] * dim])
    counts, keywords = complex.cell_counts, {}
    if random.random() < 0.6:
        omega = values(counts[dim], *np.array([-1, 1]) * random.choice([0.1, 0.5, 1, 2]))
        keywords["omega"] = omega if dim else [w - sum(omega) / len(omega) for w in omega]
    for name, count in [("upper", counts[dim + 1]), *[("lower", counts[0])] * dim]:
        signs = np.where(random.random(count) < random.choice([0, 0, 0.3]), -1, 1).tolist()
        keywords[f"coupling_{name}"] = [
            sign * k for sign, k in zip(signs, values(count, 0.5, 2), strict=True)
        ]
        if random.random() < 0.3:
            keywords[f"lag_{name}"] = values(count, -2, 2)
    return tk.Model(complex, dim, **keywords)


def compare_with_reference(model):
    """Assert that the barriers and the states of low index agree with the list of all states. Returns the barriers."""
    states, found, flow = model.all_states(), model.barriers(), Flow(model)
    assert states.complete
    assert found.complete
    expected = reference_barriers(model, states)
    assert len(found) == len(expected)
    for angles, height in expected:
        (entry,) = (entry for entry in found if np.abs(wrapped(angles_of(entry.state) - angles)).max() < 1e-9)
        assert abs(float(entry.barrier) - height) < 1e-7
        saddle = angles_of(entry.saddle)
        starts = [end for end in flow.ends(saddle) if np.abs(wrapped(end - angles)).max() < 1e-4]
        assert any(abs(flow.energy(saddle) - flow.energy(start) - height) < 1e-6 for start in starts)
    for most in (0, 1, 2):
        low = model.all_states(max_index=most)
        assert low.complete
        assert list(low) == [state for state in states if state.index <= most]
    return found
