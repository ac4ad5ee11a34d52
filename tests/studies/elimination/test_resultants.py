"""Resultants modulo primes against FLINT's own, and the test for extraneous factors against SymPy's Gröbner bases."""

import random

import pytest
import sympy
from flint import fmpq_mpoly_ctx

from topokura_exact.studies.elimination import modular, resultants
from topokura_exact.studies.elimination.projection import Meeting, OutOfReach, factors, project
from topokura_exact.studies.elimination.resultants import Resultant

CONTEXT = fmpq_mpoly_ctx.get(["u", "a", "b"])
u, a, b = CONTEXT.gens()


def random_polynomial(generator, degree, size):
    terms = [(0, 2, 1), (degree, 1, 0), (1, 0, 0)]
    terms += [
        (generator.randrange(degree + 1), generator.randrange(4), generator.randrange(3)) for _ in range(6)
    ]
    return CONTEXT.from_dict(
        {term: generator.choice([-1, 1]) * generator.randrange(1, size) for term in terms}
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_resultant_is_that_of_flint(seed):
    generator = random.Random(seed)
    f, g = (random_polynomial(generator, generator.randrange(2, 6), 10 ** (1 + seed)) for _ in range(2))
    assert Resultant(f, g, 0).value() == f.resultant(g, 0)


def test_strides_and_homogeneity_cost_nothing():
    f, g = u**6 + 3 * a**2 * b**2 * u**2 - a**6 + b**6, a * u**4 - 7 * b**3 * u**2 + a * b**4
    plan = Resultant(f, g, 0)
    assert plan.value() ** 2 == f.resultant(g, 0)
    assert plan.size < 20


def test_a_double_root_at_zero_is_a_meeting():
    f = u**6 + a * u**2 + b
    assert b in factors(Meeting(f, f, 0).polynomial())


def test_a_prime_at_which_a_degree_drops_is_skipped(monkeypatch):
    f, g, primes = (a - 1) * u**3 + a * u + 2, 5 * u**3 + a**2 * u**2 + 3, resultants._primes

    def unshifted_first(points):
        found = primes(points)
        yield *next(found)[:2], 1
        yield from found

    monkeypatch.setattr(resultants, "_primes", unshifted_first)
    assert Resultant(f, g, 0).value() == f.resultant(g, 0)


def test_a_projection_keeps_each_case():
    found = list(project([(b - 2) * (u - a) * (u + 1), u**2 - b], [0], []))
    assert sorted(map(str, found)) == ["a^2 - b", "b - 1", "b - 2"]
    with pytest.raises(OutOfReach, match="continuum"):
        list(project([(u - a) * (u + 1), (u - a) * (u - b)], [0], []))


@pytest.mark.parametrize("seed", range(10))
def test_inconsistency_is_that_of_a_groebner_basis(seed):
    generator, prime = random.Random(seed), 3
    equations = [modular._reduced(random_polynomial(generator, 2, 3), prime) for _ in range(3 + seed % 3)]
    equations[0] += 1
    names = sympy.symbols("u a b")
    polynomials = [sympy.Poly({m: int(c) for m, c in e.terms()}, *names).as_expr() for e in equations]
    basis = sympy.groebner(polynomials, *names, modulus=prime, order="grevlex")
    assert modular._is_inconsistent(equations) == (basis.exprs == [1])


def test_a_factor_is_missed_only_where_the_solutions_stay_finite():
    assert modular.misses(a - 2, [u**2 - a, u], [0], [])
    assert not modular.misses(a**2 - 2 * b**2, [u**2 - 2, a - u * b], [0], [])
    assert not modular.misses(a, [a * u - 1], [0], [a])
