"""Sums of squares: what they prove, what they cannot, and the identity itself."""

import gzip
import json
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.exact.graph_cycles import graph_edges
from topokura_exact.model.symmetry import find_generators
from topokura_exact.runtime.control import Control
from topokura_exact.solvers import synchrony
from topokura_exact.solvers.squares import solver
from topokura_exact.solvers.squares.identity import MAX_ENTRY, Graph, SquaresEvidence
from topokura_exact.verify.arrays import matrix

STORED = Path(__file__).parents[2] / "proofs" / "certificates" / "stable/circulant-16-1,2,4,8-dim-0.json.gz"
CIRCULANT = "circulant:16:1,2,4,8"


def graph_of(model):
    block = model.upper.blocks[0].block
    return Graph.of(block, graph_edges(block.matrix), find_generators(block))


def stored():
    proof = json.loads(gzip.decompress(STORED.read_bytes()))["proofs"][0]
    arrays = (matrix(proof, key) for key in ("pairs", "tests", "weights"))
    return SquaresEvidence(proof["symmetries"], proof["bits"], *arrays)


def test_the_stored_certificate_settles_the_circulant_graph():
    result = tk.verify_certificate(STORED, tk.Model(CIRCULANT))
    assert (result.which, result.count, result.complete) == ("stable", 1, True)
    assert "degenerate or not, has an unstable direction" in result.statements[-1]


def test_the_verdict_does_not_call_an_alternating_state_synchrony(tmp_path, monkeypatch):
    """Turning every second phase by π removes the signs, so the stored squares serve, and synchrony is unstable."""
    monkeypatch.setattr(synchrony, "synchronising_squares", lambda block, control: stored())
    edges = [(i, j) for i, j in combinations(range(16), 2) if j - i in (1, 2, 4, 8, 12, 14, 15)]
    couplings = {(i, j): (-1) ** (j - i) for i, j in edges}
    states = tk.Model(tk.CellComplex.from_graph(edges), 0, coupling=couplings).stable_states(evidence=True)
    tk.save_certificate(states, tmp_path / "c.json")
    assert tk.verify_certificate(tmp_path / "c.json").statements[-1] == (
        "Proved: every state of the model but one, degenerate or not, has an unstable direction."
    )


def test_the_stored_identity_holds_at_random_phases():
    """The terms are evaluated as the theory defines them, with no classes of cosines."""
    squares, n, random = stored(), 16, np.random.default_rng(0)
    unit = 2.0**-squares.bits
    adjacency = np.array([[(i - j) % n in (1, 2, 4, 8, 12, 14, 15) for j in range(n)] for i in range(n)])
    first, second = np.triu_indices(n)

    def total(theta):
        z, gaps = np.exp(1j * theta), theta[:, None] - theta
        stiffness, flows = adjacency * np.cos(gaps), (adjacency * np.sin(gaps)).sum(1)
        hessian, w = np.diag(stiffness.sum(1)) - stiffness, unit * squares.tests.reshape(-1, n, n) @ z
        return (
            (adjacency - stiffness).sum() / 2
            + (np.abs(unit * squares.pairs @ (z[first] * z[second])) ** 2).sum()
            + (w.conj() @ hessian * w).sum().real
            - 2 * unit**2 * flows @ squares.weights @ np.sin(gaps).ravel()
        )

    bound = graph_of(tk.Model(CIRCULANT)).energy_bound(squares)
    for theta in random.uniform(0, 2 * np.pi, (20, n)):
        mean = np.mean([total(np.roll(theta[::side], k)) for side in (1, -1) for k in range(n)])
        assert abs(mean) <= bound < 1


def test_squares_that_fall_short_are_refused():
    graph, squares = graph_of(tk.Model(CIRCULANT)), stored()
    assert graph.synchronises(squares)
    for name in ("pairs", "tests", "weights"):
        assert not graph.synchronises(replace(squares, **{name: 0 * getattr(squares, name)}))
    # The square of this entry is 0 in 64 bits.
    huge = np.vstack([squares.pairs, np.full_like(squares.pairs[:1], MAX_ENTRY << 8)])
    assert not graph.synchronises(replace(squares, pairs=huge))


@pytest.mark.parametrize("size", [5, 16, 17, 40])
def test_the_threshold_is_below_the_energy_of_a_twisted_ring(size):
    assert 0 < graph_of(tk.Model(f"cycle:{size}")).threshold < size * (1 - np.cos(2 * np.pi / size))


def test_the_threshold_follows_the_weakest_coupling():
    assert graph_of(tk.Model("cycle:5", coupling=[4, 4, 1, 4, 4])).threshold <= Fraction(1, 4)


@pytest.mark.parametrize("coupling", [1, "sqrt(2)/1000", [10 + cell % 3 for cell in range(36)]])
def test_a_graph_beyond_the_spectral_test_is_proved_and_certified(coupling, tmp_path, monkeypatch):
    pytest.importorskip("scs")
    monkeypatch.setattr(solver, "LEAST_VERTICES", 12)
    model = tk.Model("circulant:12:1,2,4", coupling=coupling)
    tk.save_certificate(model.stable_states(evidence=True), tmp_path / "c.json")
    result, content = (
        tk.verify_certificate(tmp_path / "c.json", model),
        json.loads((tmp_path / "c.json").read_text()),
    )
    assert (result.count, result.complete) == (1, True)
    assert (content["version"], content["proofs"][0]["method"]) == (4, "squares")


@pytest.mark.parametrize(
    "name",
    ["cycle:4", "cycle:5", "circulant:8:1,4", "circulant:12:1,2", "circulant:6:1,2", "circulant:8:1,2,4"],
)
def test_squares_are_found_only_where_the_tree_finds_nothing_but_synchrony(name):
    """The square and the Wagner graph have one stable state, but marginal ones too."""
    pytest.importorskip("scs")
    model = tk.Model(name, 0)
    states = model.stable_states()
    is_alone = states.count == 1 and not states.upper.marginal
    assert bool(solver.found_squares(graph_of(model))) == is_alone


def test_the_missing_library_is_named(monkeypatch):
    monkeypatch.setattr(solver, "find_spec", lambda name: None)
    with pytest.warns(UserWarning, match=r"topokura-exact\[squares\]"):
        assert solver.synchronising_squares(graph_of(tk.Model(CIRCULANT)).block, Control()) is None


def test_a_time_limit_leaves_the_list_incomplete():
    assert not tk.Model(CIRCULANT).stable_states(time_limit=0).complete
