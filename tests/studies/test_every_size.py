"""Guesses from a table, and proofs on a range with no end."""

import random
from fractions import Fraction
from itertools import islice

import pytest
import sympy

import topokura_exact as tk
from topokura_exact.io.families import ModelBuilder, family_of
from topokura_exact.runtime.control import Control
from topokura_exact.studies.families.formula import as_count, evaluate, in_symbol
from topokura_exact.studies.families.formula_order import recurrence_order
from topokura_exact.studies.families.guess import guess_from
from topokura_exact.studies.families.quantities import Question
from topokura_exact.studies.families.ranges import Ray
from topokura_exact.studies.families.sequences import shortest_recurrence
from topokura_exact.studies.families.theorems import theorem_for

S = sympy.Symbol("s")
RING = "1 + 2*floor((s-1)/4)"
PELL = "((1+sqrt(2))^(s+1) + (1-sqrt(2))^(s+1))/2"


def guess_of(values, first=1, step=1):
    return guess_from([{"s": first + step * i} for i in range(len(values))], list(map(Fraction, values)))


def test_the_ring_formula_is_guessed():
    guess = tk.table("rings", 24, guess=True).guess
    assert guess.recurrence == (1, 0, 0, 1, -1) and (guess.used, guess.tested) == (10, 12)
    assert guess.formula == tk.formulas.ring_count(sympy.Symbol("s"))
    assert "Conjecture, not proved" in str(tk.table("ring:s", values="3:24", guess=True))


def test_a_guess_needs_rows_that_it_did_not_use():
    pell = [3, 7, 17, 41, 99, 239]
    assert [guess_of(pell[:n]).recurrence for n in (1, 4, 5, 6)] == [None, None, None, (2, 1)]
    assert guess_of([*pell, 578]).recurrence is None
    assert (
        "not a proved rational" in tk.table("cycle:s", values="3:12", quantity="gap", guess=True).guess.reason
    )


def test_a_lower_bound_is_not_guessed_from():
    assert tk.table("ring:s", values="3:24", guess=True, time_limit=0).guess.recurrence is None


@pytest.mark.parametrize("seed", range(40))
def test_a_closed_form_continues_its_sequence(seed):
    rng, x = random.Random(seed), sympy.Symbol("x")
    factors = [
        x - 1,
        x - 1,
        x + 1,
        x**2 + 1,
        x**2 + x + 1,
        x - 2,
        2 * x - 1,
        x**2 - x - 1,
        x**2 + 2,
        x**3 - x - 1,
        x,
    ]
    polynomial = sympy.Poly(sympy.prod(rng.choices(factors, k=rng.randint(1, 3))), x).monic()
    recurrence = [-Fraction(c.p, c.q) for c in polynomial.all_coeffs()[1:]]
    values = [Fraction(rng.randint(-9, 9)) for _ in recurrence]
    while len(values) < 2 * len(recurrence) + 6:
        values.append(sum(c * a for c, a in zip(recurrence, reversed(values), strict=False)))
    first, step = rng.randint(-3, 5), rng.choice([1, 1, 3])
    guess = guess_of(values[:-4], first, step)
    assert len(guess.recurrence) <= len(recurrence)
    for i, value in list(enumerate(values))[(guess.first - first) // step :: 2]:
        found = guess.formula.subs(sympy.Symbol("s"), first + step * i)
        assert complex(found.doit().n(30)) == pytest.approx(float(value), abs=1e-12)


FORMULAS = [
    RING,
    PELL,
    "s^3*2^s + 1",
    "cos(pi*s*(s-1)/2)",
    2 ** sympy.floor(S / 2) * sympy.Mod(S * (S - 1) / 2, 2),
    2 ** (S * sympy.Mod(S, 2)),
    "floor(s^2/4)",
    "floor(s*(s+1)/4) % 2",
    "floor(binomial(s, 4)/2)",
    "binomial(floor(s/2), 3)",
    sympy.binomial(2**S, 2),
    "2^floor(s/2) * 3^(s % 3)",
    "2^(floor(s/2) + s % 3)",
    sympy.Mod(S**2, 7) * S,
    "(-1)^floor(s/3) * s",
    "ceil(floor(s/2)/3)^2",
    "cos(pi*s^2/3) + s*sin(pi*s/2)",
    "(2^s + 3^s)*(1 + 2^-s)",
]


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_the_bound_on_the_order_holds(formula):
    order = recurrence_order(in_symbol(formula, {}, "s"))
    terms = [as_count(evaluate(formula, {"s": s})) for s in range(min(2 * order + 40, 200))]
    assert shortest_recurrence(terms, order) is not None


@pytest.mark.parametrize(
    "formula",
    [
        "2^(s^2)",
        "floor(sqrt(2)*s)",
        "floor(2^s/3)",
        "floor((3/2)^s*4 + s)",
        "gcd(s, 4)",
        "max(s, 9)",
        "sin(s^2)",
        "1/s",
        "0^s",
        "s^s",
    ],
)
def test_other_formulas_get_no_bound(formula):
    assert recurrence_order(in_symbol(formula, {}, "s")) is None


@pytest.mark.parametrize(
    ("name", "first", "dim"),
    [
        *((name, 3, dim) for name in ("ring:s", "cycle:s") for dim in (None, 0, 1)),
        *((name, 1, None) for name in ("prism:s+2", "torus:sx1", "torus:2xs", "torus:sxs", "honeycomb:2xs")),
        *(
            (name, 1, dim)
            for name in ("chain:7xs", "chain:4xs", "honeycomb:1xs", "honeycomb:sx1")
            for dim in (0, 1)
        ),
        ("chain:s+3x2", 1, 1),
    ],
)
@pytest.mark.parametrize(("which", "sector"), [("normal", None), ("normal", "upper"), ("stable", None)])
def test_each_theorem_gives_the_solvers_counts(name, first, dim, which, sector):
    family = family_of(name, {"s": f"{first}:"}, None, dim, ModelBuilder({}))
    if dim == 0 and "ring" not in name and "cycle" not in name and which == "stable":
        with pytest.raises(tk.InputError, match="none covers"):
            theorem_for(family, Question(which), {}, Ray("s", first, 1), Control())
        return
    theorem = theorem_for(family, Question(which, sector), {}, Ray("s", first, 1), Control())
    table = tk.table(
        name, values={"s": f"{first}:{first + 4}"}, dim=dim, which=which, sector=sector, windings=0
    )
    assert table.complete and [row.count for row in table] == list(map(theorem.count, range(5)))
    terms = list(map(Fraction, islice(map(theorem.count, range(999)), 2 * theorem.order + 9)))
    assert shortest_recurrence(terms, theorem.order) is not None


@pytest.mark.parametrize(
    ("family", "formula", "values", "dim"),
    [
        ("ring:s", RING, "3:", None),
        ("ring:s", tk.formulas.ring_count(sympy.Symbol("s")), "3:", None),
        ("ring:s", "(s + 1)/2", "5::4", None),
        ("ring:4*k+1", "2*k + 1", "1:", None),
        ("prism:s", "(1 + 2*floor((2*s-1)/4)) * (1 + 2*floor((s+1)/4))", "3:", None),
        ("chain:mxs", PELL, {"m": "6:8", "s": "1:"}, 0),
    ],
)
def test_true_formulas_are_proved_for_every_size(family, formula, values, dim):
    check = tk.check_formula(family, formula, values, dim=dim)
    assert check.agrees is True and "for every" in str(check)


@pytest.mark.parametrize(
    ("formula", "size"),
    [
        (f"{RING} + floor(s/1000)", 1000),
        (f"{RING} + binomial(s - 3, 40)", 43),
        (f"{RING} + floor(s^2/3000)", 55),
        ("1", 5),
    ],
)
def test_a_late_counterexample_is_found(formula, size):
    check = tk.check_formula("ring:s", formula, "3:")
    assert check.counterexample.parameters == {"s": size} and str(check).startswith("First")


@pytest.mark.parametrize("rest", ["floor(s/10^30)", "max(0, s - 10^30)", "max(0, 1 - abs(s - 5000))"])
def test_a_formula_with_no_known_recurrence_is_never_confirmed(rest):
    check = tk.check_formula("ring:s", f"{RING} + {rest}", "3:")
    assert check.agrees is None and not check.complete and "nothing is proved for every s" in str(check)


def test_trials_far_out_refute_a_formula_but_do_not_give_the_first_counterexample():
    check = tk.check_formula("ring:s", f"{RING} + floor(s/10^9)", "3:")
    assert check.counterexample.parameters["s"] >= 10**9 and str(check).startswith("Counterexample")


def test_what_cuts_a_proof_short_leaves_it_undecided():
    assert tk.check_formula("ring:s", lambda s: 1 + 2 * ((s - 1) // 4), "3:").agrees is None
    assert tk.check_formula("ring:s", f"{RING} + 2^(100*s)*floor(s/500)", "3:").agrees is None
    assert tk.check_formula("ring:s", f"{RING} + floor(s/5000)", "3:", time_limit=0).agrees is not True


def test_a_time_limit_does_not_deny_that_a_chain_has_a_theorem():
    check = tk.check_formula("chain:6xs", PELL, "1:", dim=0, time_limit=0)
    assert check.agrees is None and "time limit" in str(check)


def test_an_undecided_case_leaves_its_range_unproved():
    check = tk.check_formula("ring:s", "1 + log(6) - log(2) - log(3)", "3:", dim=0, sector="lower")
    (ray,) = check.endless
    assert check.undecided and not ray.proved and "s = 3 is undecided" in ray.reason


@pytest.mark.parametrize("values", ["1:4", "1:"])
def test_a_rounding_error_does_not_refute_a_formula_for_a_count(values):
    def in_floats(s):
        return ((1 + 2**0.5) ** (s + 1) + (1 - 2**0.5) ** (s + 1)) / 2

    check = tk.check_formula("chain:6xs", in_floats, values, dim=0)
    assert check.agrees is None and check.equal_digits >= 12
    assert tk.check_formula("chain:6xs", lambda s: in_floats(s) + 1e-6, values, dim=0).agrees is False


@pytest.mark.parametrize(
    ("family", "options", "says"),
    [
        ("simplex:s", {}, "none covers"),
        ("prism:s", {"dim": 0}, "none covers"),
        ("honeycomb:2xs", {"dim": 0}, "none covers"),
        ("chain:9xs", {"dim": 0}, "undecided"),
        ("chain:sx2", {"dim": 0}, "none covers"),
        ("ring:s", {"coupling": -1}, "of its own"),
        ("ring:s", {"quantity": "all"}, "the quantity is"),
        ("ring:s", {"dim": "s - 3"}, "dimension grows"),
        ("ring:s*(90 - s)", {}, "not linear"),
        ("ring:90 - s", {}, "falls"),
        ("ring:s - 1", {}, "at least 3"),
        (tk.catalog.ring, {}, "not one name"),
    ],
)
def test_a_family_without_a_theorem_is_refused(family, options, says):
    with pytest.raises(tk.InputError, match=says):
        tk.check_formula(family, "1", {"s": "3:"}, **options)


def test_only_the_last_range_of_a_check_may_have_no_end():
    with pytest.raises(tk.InputError, match="needs an end"):
        tk.check_formula("torus:axb", "1", {"a": "1:", "b": "1:"})
    with pytest.raises(tk.InputError, match="needs an end"):
        tk.table("ring:s", values="3:")
