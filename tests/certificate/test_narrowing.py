"""The checker's narrowing, against the states that the solver finds without any."""

import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.certificate.model import as_checked
from topokura_exact.solvers.normal import search
from topokura_exact.verify import narrowing
from topokura_exact.verify.tiling import winding_box


def weighted(seed):
    rng = np.random.default_rng(seed)
    return tk.Model(
        tk.catalog.honeycomb(2, 3),
        0,
        omega=rng.integers(-9, 9, 22) / 300,
        coupling_upper=rng.integers(85, 115, 27) / 37,
        lag_upper=rng.integers(-9, 9, 27) / 50 * (seed % 2),
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [0, 0.02, 10, np.nan])
def test_no_proposal_makes_it_drop_a_state(seed, noise, monkeypatch):
    model, rng, invert = weighted(seed), np.random.default_rng(0), np.linalg.inv
    states = {state.shifted_winding for state in model.normal_states().upper}
    block = as_checked(model.upper.blocks[0].block)
    lows, highs = np.array(winding_box(block)).T[:, None]
    monkeypatch.setattr(np.linalg, "inv", lambda m: invert(m) * (1 + noise * rng.normal(size=(len(m), 1, 1))))
    checker = narrowing.Narrowing(block, 2)
    left = np.concatenate(list(checker.open_windings(lows, highs)))
    assert len(set(map(tuple, left.tolist()))) == len(left)
    assert set(map(tuple, left[~checker.excludes(left)].tolist())) == states
    assert len(states) > 5
    assert noise != 0 or len(left) <= len(states) + 2


def test_the_strips_hold_the_sine():
    _, _, slants, centres, widths, _ = narrowing._tables()
    for low, high in zip(*np.triu_indices(129, 1), strict=True):
        y = np.linspace(low - 64, high - 64, 2 * (high - low) + 1) * np.pi / 128
        curve = (y - slants[low, high] / 32 * np.sin(y)) * 2**14
        assert np.abs(curve - centres[low, high]).max() <= widths[low, high]


def test_a_state_that_the_search_loses_is_missed(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_WIDE_LEVEL", 2)
    model, path, visit = weighted(0), tmp_path / "states.json", search._visit_leaves
    states = model.normal_states(evidence=True)
    tk.save_certificate(states, path)
    assert states.upper.blocks[0].evidence.narrowed
    assert tk.verify_certificate(path).count == states.count

    def lose_some(sieve, share, leaves):
        return visit(sieve, share, leaves[leaves.sum(1) != 1])

    monkeypatch.setattr(search, "_visit_leaves", lose_some)
    tk.save_certificate(model.normal_states(evidence=True), path)
    assert "no record covers" in tk.verify_certificate(path).reason
