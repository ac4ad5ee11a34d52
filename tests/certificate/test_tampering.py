"""Each false claim is rejected with a reason, even where the counts are made to fit."""

import copy
import random

import pytest
from support.certificates import MODELS, certificate, claim, proof, refusal, verdict

seeds = pytest.mark.parametrize("seed", range(6))


def witness(record):
    return {key: record[key] for key in ("bits", "turns", "zeta_bits", "zeta")}


def rewrite(record, **fields):
    prefix = record["prefix"]
    record.clear()
    record.update(fields, prefix=prefix)


def chosen(records, seed, *kinds):
    return random.Random(seed).choice([record for record in records if record["kind"] in kinds])


@pytest.mark.parametrize("name", MODELS)
def test_the_originals_are_valid_and_no_other_count_is(name):
    content = certificate(name)
    assert verdict(content).valid
    for parent in (content, *content["sectors"].values()):
        for change in (1, -1):
            parent["claim"]["count"] += change
            assert "it claims" in refusal(content)
            parent["claim"]["count"] -= change
        parent["claim"]["by_index"].append(1)
        assert "by index" in refusal(content)
        parent["claim"]["by_index"].pop()


@seeds
@pytest.mark.parametrize("change", ["drop", "exclude", "separate", "outrank", "image"])
def test_a_state_cannot_be_hidden(change, seed):
    content = certificate("dodecahedron")
    search, rng = proof(content), random.Random(seed)
    state = chosen(search["records"], seed, "state")
    claim(content, "upper", [13 - state["orbit_size"]])
    if change == "drop":
        search["records"].remove(state)
    fields = {
        "exclude": {"kind": "excluded", **witness(state)},
        "separate": {"kind": "separated", "separator": rng.randrange(len(search["separators"]))},
        "outrank": {"kind": "outranked", "symmetry": rng.randrange(len(search["generators"]))},
    }
    rewrite(state, **fields.get(change, {"kind": "image"}))
    assert refusal(content).startswith("the upper sector, block 0: ")


def test_no_weights_and_no_witness_exclude_a_state():
    rng = random.Random(1)
    for _ in range(150):
        content = certificate("driven")
        search = proof(content)
        state = chosen(search["records"], rng.random(), "state")
        claim(content, "lower", [2])
        size = 1 << rng.randrange(32)
        shift, (i, j) = rng.randint(-size, size), rng.sample(range(6), 2)
        state["turns"][i] += shift
        state["turns"][j] -= shift
        state["zeta"][0] += rng.randint(-size, size)
        v = [rng.randint(-9, 9) for _ in range(5)]
        search["separators"] = [{"a": [rng.randint(-9, 9)], "v": [*v, -sum(v)]}]
        rewrite(
            state,
            **rng.choice([{"kind": "excluded", **witness(state)}, {"kind": "separated", "separator": 0}]),
        )
        assert refusal(content).endswith(("does not prove it", "do not exclude it"))


@seeds
def test_a_state_cannot_be_counted_twice(seed):
    content = certificate("simplex")
    search = proof(content)
    state = chosen(search["records"], seed, "state")
    search["records"].insert(search["records"].index(state), state)
    claim(content, "lower", [631 + state["orbit_size"]])
    assert "repeated" in refusal(content)
    search["complete"] = False
    assert "repeated" in refusal(content)


def test_the_image_of_a_state_is_not_a_new_orbit():
    content = certificate("dodecahedron")
    search = proof(content)
    state = next(r for r in search["records"] if r["kind"] == "state" and any(r["prefix"]))
    mirror = state | {key: [-x for x in state[key]] for key in ("prefix", "turns", "zeta")}
    search |= {"complete": False, "records": [mirror, state]}
    assert "not the greatest" in refusal(content)


@pytest.mark.parametrize("size", [-1, 0, 1, 629, 631, 10**6, 10**40])
def test_an_orbit_has_its_own_size(size):
    content = certificate("simplex")
    next(r for r in proof(content)["records"] if r.get("orbit_size") == 630)["orbit_size"] = size
    claim(content, "lower", [1 + size])
    assert "orbit" in refusal(content)


@seeds
def test_a_state_cannot_be_moved_or_invented(seed):
    content = certificate("dodecahedron")
    records = proof(content)["records"]
    state, other = chosen(records, seed, "state"), chosen(records, seed, "excluded")
    other |= {"kind": "state", "orbit_size": 1}
    assert "does not prove it" in refusal(content)
    other |= {"turns": state["turns"], "zeta": state["zeta"]}
    assert "another winding" in refusal(content)


@seeds
@pytest.mark.parametrize("kind", ["separated", "outranked", "excluded", "right angle"])
def test_a_branch_cannot_be_dropped(kind, seed):
    content = certificate("dodecahedron" if kind == "excluded" else "simplex")
    records = proof(content)["records"]
    records.remove(chosen(records, seed, kind))
    assert "no record covers" in refusal(content)


@seeds
@pytest.mark.parametrize("kind", ["separated", "outranked", "excluded"])
def test_a_record_cannot_be_widened_over_a_state(kind, seed):
    content = certificate("dodecahedron")
    search = proof(content)
    prefix = [0] * (seed + 1)
    wide = chosen(search["records"], seed, kind) | {"prefix": prefix}
    others = [record for record in search["records"] if record["prefix"][: len(prefix)] != prefix]
    search["records"] = sorted([wide, *others], key=lambda record: record["prefix"])
    assert f"at {prefix}" in (reason := refusal(content)) or "not fixed" in reason


@pytest.mark.parametrize("name", ["driven", "threshold", "overloaded", "ring", "house"])
def test_the_model_cannot_be_altered(name):
    sector = "upper" if name == "house" else "lower"
    content = certificate(name)
    content["model"]["omega"][0] = "1/1000000"
    assert "the flow does not solve" in refusal(content)
    for coupling in ("0", "-1", ["add", ["pi"], "-22/7"]):
        content = certificate(name)
        content["model"][f"coupling_{sector}"][2] = coupling
        assert "not positive" in refusal(content)
    content["model"][f"coupling_{sector}"] = [
        str(9 + i) for i, _ in enumerate(content["sectors"][sector]["flow"])
    ]
    assert f"the {sector} sector, block 0" in refusal(content)


@pytest.mark.parametrize("name", ["driven", "threshold", "house"])
@pytest.mark.parametrize("factor", ["0", "7"])
def test_frequencies_and_flow_cannot_be_altered_together(name, factor):
    content = certificate(name)
    for values in (content["model"]["omega"], *(sector["flow"] for sector in content["sectors"].values())):
        values[:] = [["mul", factor, value] for value in values]
    assert "block 0" in refusal(content)


def test_an_exact_state_allows_no_change_at_all():
    content = certificate("threshold")
    content["model"]["coupling_lower"] = [f"{10**300 + 1}/{10**300}"] * 6
    assert "not locked" in refusal(content)


def test_a_right_angle_must_be_a_state_of_its_winding():
    content = certificate("threshold")
    records = proof(content)["records"]
    state, exact = chosen(records, 0, "state"), chosen(records, 0, "right angle")
    rewrite(state, kind="right angle", angles=exact["angles"])
    assert "this winding" in refusal(content)
    state["angles"] = ["0"] * 6
    assert "no angle is a right angle" in refusal(content)
    state["angles"] = [["mul", "1/2", ["pi"]], *[["pi"]] * 5]
    assert "neither" in refusal(content)


@seeds
def test_the_basis_must_be_saturated_and_whole(seed):
    def changed():
        content = certificate("dodecahedron")
        return content, content["sectors"]["upper"], content["sectors"]["upper"]["blocks"][0]

    content, _, block = changed()
    block["cycles"][seed] = [[cell, 2 * entry] for cell, entry in block["cycles"][seed]]
    assert "saturated" in refusal(content)
    content, _, block = changed()
    block["cycles"][seed][0][1] *= -1
    assert "not in the kernel" in refusal(content)
    content, sector, block = changed()
    del block["cycles"][seed], block["section"][seed]
    assert "rank" in refusal(content)
    (column,) = set(range(20)) - {column for column, _ in sector["pivots"]}
    sector["pivots"].append([column, seed])
    assert "pivot" in refusal(content)
    content, _, block = changed()
    block["cells"][seed] = block["cells"][seed + 1]
    assert "partition" in refusal(content)


def test_a_cycle_cannot_be_split_into_bridges():
    content = certificate("ring")
    content["proofs"].append({"method": "bridge"})
    bridges = [
        {"cells": [i], "cycles": [], "section": [], "proof": len(content["proofs"]) - 1} for i in range(9)
    ]
    content["sectors"]["lower"]["blocks"] = bridges
    claim(content, "lower", [1])
    assert "rank" in refusal(content)


def test_the_sectors_must_decouple():
    content = certificate("ring")
    content["model"]["boundary_upper"][0][0][1] *= -1
    assert "boundary has a boundary" in refusal(content)


@seeds
def test_a_false_symmetry_is_seen(seed):
    content = certificate("dodecahedron")
    generator = proof(content)["generators"][0]
    i, j = random.Random(seed).sample(range(30), 2)
    generator[i], generator[j] = generator[j], generator[i]
    assert "does not keep the cycles" in refusal(content)
    generator[i] = generator[j]
    assert "no signed permutation" in refusal(content)


def test_a_symmetry_must_keep_the_drive_and_the_couplings():
    content = certificate("driven")
    proof(content)["generators"].append([-i for i in range(1, 7)])
    assert "changes the drive" in refusal(content)
    content = certificate("dodecahedron")
    content["model"]["coupling_upper"][0] = f"{10**40 + 1}/{10**40}"
    assert "changes a coupling" in refusal(content)


@pytest.mark.parametrize("method", ["bridge", "symmetric cycle"])
@pytest.mark.parametrize("name", ["driven", "dodecahedron"])
def test_a_closed_form_must_apply(name, method):
    content = certificate(name)
    content["proofs"][content["proofs"].index(proof(content))] = {"method": method}
    assert refusal(content).endswith(("it is driven", "single cycle", "on no cycle"))


def test_a_lower_bound_is_not_complete():
    content = certificate("dodecahedron")
    proof(content)["complete"] = False
    assert "complete is not proved" in refusal(content)
    content = certificate("house")
    content["claim"]["complete"] = True
    assert "complete is not proved" in refusal(content)


@seeds
def test_listed_states_are_distinct_and_have_their_index(seed):
    content = certificate("house")
    states = proof(content, "list")["states"]
    state = random.Random(seed).choice(states)
    twin = copy.deepcopy(state)
    twin["turns"][seed] = str(int(twin["turns"][seed]) + (1 << twin["bits"]))
    states.append(twin)
    assert "not shown to differ" in refusal(content)
    twin["turns"] = [str(int(turns) + (1 << twin["bits"] - 4)) for turns in twin["turns"]]
    assert "does not prove it" in refusal(content)
    states.pop()
    state["index"] += 1
    assert "has index" in refusal(content)
    states.remove(state)
    assert "it claims 18 states, but proves 17" in refusal(content)


@pytest.mark.parametrize("which", ["stable", "normal"])
def test_saddles_cannot_be_renamed(which):
    assert "not stable" in refusal(certificate("house") | {"which": which})
    assert "it claims" in refusal(certificate("ring, all") | {"which": which})


@pytest.mark.parametrize("key", ["records", "order", "generators", "separators", "products"])
def test_an_empty_list_proves_nothing(key):
    content = certificate("simplex")
    proof(content)[key] = []
    assert "block 0" in refusal(content)


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 0.5, "nan", None, True, [], ["log", "0"]])
def test_only_exact_numbers_are_read(value):
    for place in ("omega", "coupling", "turns", "zeta"):
        content = certificate("driven")
        lists = {"omega": content["model"]["omega"], "coupling": content["model"]["coupling_lower"]}
        (lists | proof(content)["records"][0])[place][0] = value
        assert refusal(content)
