"""False candidates, each of which only one check stops."""

from fractions import Fraction

import pytest
import sympy
from flint import arb

import topokura_exact as tk
from topokura_exact.exact.balls import precision
from topokura_exact.io import saved_states
from topokura_exact.model.block import Block
from topokura_exact.numeric import continua
from topokura_exact.roots.regular import Root
from topokura_exact.states import observables
from topokura_exact.states import proved as block_state
from topokura_exact.states.linearisation import equal_weights, modes
from topokura_exact.states.linearisation.modes import Mode, _matched

DRIVEN = tk.Model("cycle:5", omega=[0.1, 0.13, -0.2, 0.05, 0])
STATES = DRIVEN.all_states()


def another(state):
    """The proof of a different state with the same winding."""
    other = next(s for s in STATES if s != state and s.upper.winding == state.upper.winding)
    return block_state.prove_state(DRIVEN.upper.blocks[0].block, other.theta_upper.numpy().tolist())


def test_a_saved_state_is_not_refined_into_another(tmp_path, monkeypatch):
    tk.save_states(STATES, tmp_path / "states.json", digits=20)
    monkeypatch.setattr(saved_states, "prove_state", lambda *_: another(STATES[1]))
    with pytest.raises(tk.UndecidedError):
        tk.load_states(tmp_path / "states.json")[1].theta_upper.balls(60)


def test_a_minimal_polynomial_is_not_that_of_another_state(monkeypatch):
    model = tk.Model(tk.CellComplex.from_graph([(0, 1), (1, 2), (2, 0), (2, 3)]))
    half, placed = model.certify([0, 0, 0, 0]).upper, model.upper.blocks[0]
    twisted = block_state.prove_state(placed.block, [2.0944 * c for _, c in placed.block.cycles.columns[0]])
    monkeypatch.setattr(block_state, "prove_state", lambda *_: twisted)
    assert half.minimal_polynomial(0) is None


def test_weights_are_not_labelled_by_another_root(monkeypatch):
    model = tk.Model("cycle:5", omega=[0.1, 0, 0, 0, 0])
    states = model.all_states().upper
    state = next(s for s in states if s.normal and s.winding == (1,))
    other = next(s for s in states if not s.normal and s.winding == (1,))
    assert equal_weights.weight_labels(state) is not None
    equations = equal_weights.LockingEquations
    elsewhere = equations.around(model.upper, other.angles.numpy().tolist())
    monkeypatch.setattr(equations, "around", lambda *_: elsewhere)
    assert equal_weights.weight_labels(state) is None


def test_a_ball_that_meets_two_roots_is_matched_to_neither():
    wide = Mode(arb(1, 0.5), 1)
    assert _matched([wide], [Mode(arb(0.9), 1, "a"), Mode(arb(1.1), 1, "b")]) == [wide]


def test_a_family_that_floats_suggest_is_not_taken_unproved():
    def near(coupling):
        block = tk.Model("cycle:4", coupling=[1, 1, 1, coupling]).upper.blocks[0].block
        with precision(128):
            return continua.FlatFamilies(block).point_near([arb(0.4), arb.pi() - 0.4] * 2)

    assert near(1) is not None
    assert near(1 + Fraction(1, 10**30)) is None


def test_the_energy_keeps_the_error_of_an_enclosed_flow(monkeypatch):
    exact = STATES[0].energy.ball()
    enclose = Block.enclose_flow
    monkeypatch.setattr(observables, "_EXACT_FLOW_CELLS", 0)
    monkeypatch.setattr(
        Block, "enclose_flow", lambda *args: [enclose(*args)[0] + arb(1e-6, 2e-6), *enclose(*args)[1:]]
    )
    rough = tk.SectorState(DRIVEN.upper, STATES[0].upper.parts)
    with precision(128):
        assert rough.energy.enclose(128).overlaps(exact)


def test_weights_are_not_labelled_by_a_root_of_another_winding(monkeypatch):
    """On a long ring, Newton's flow cannot tell neighbouring windings apart."""
    model, equations = tk.Model("cycle:5", omega=[0.1, 0, 0, 0, 0]), equal_weights.LockingEquations
    first, second, _ = model.normal_states().upper
    elsewhere = equations.around(model.upper, second.angles.numpy().tolist())
    monkeypatch.setattr(equations, "around", lambda *_: elsewhere)
    monkeypatch.setattr(Root, "attracts", lambda *_: True)
    assert equal_weights.weight_labels(second) is not None
    assert equal_weights.weight_labels(first) is None


def test_an_eigenvalue_does_not_get_the_form_of_its_conjugate(monkeypatch):
    monkeypatch.setattr(modes, "root_near", lambda *_: sympy.sqrt(2))
    assert [modes._closed_root((-2, 0, 1), number) for number in (0, 1)] == [None, sympy.sqrt(2)]
