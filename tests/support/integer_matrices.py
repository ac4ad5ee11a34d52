"""Small random integer matrices and complexes."""

from hypothesis import settings
from hypothesis import strategies as st

from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.topology.complex import CellComplex

seeded = settings(derandomize=True, deadline=None, max_examples=120, database=None)


@st.composite
def matrices(draw, size=7):
    """Sparse and dense ones, with and without entries of ±1, empty shapes included."""
    height, width = draw(st.integers(0, size)), draw(st.integers(0, size))
    values = draw(
        st.sampled_from([(0, 0, 0, 1, -1), (0, 0, 1, -1, 2, 3), (0, 0, 2, -3, 4, 6), range(-9, 10)])
    )
    random = draw(st.randoms(use_true_random=True))
    columns = [{i: random.choice(values) for i in range(height)} for _ in range(width)]
    return IntMatrix.from_columns(height, columns)


@st.composite
def complexes(draw):
    """Simplicial complexes on up to 7 vertices, in any order and orientation."""
    random = draw(st.randoms(use_true_random=True))
    count = draw(st.integers(1, 14))
    return CellComplex.from_facets(
        random.sample(range(7), random.choice((2, 3, 3, 3, 4))) for _ in range(count)
    )


def flint_invariants(matrix):
    """The invariant factors by FLINT's own Smith form."""
    form = matrix.to_flint().snf()
    return tuple(int(form[i, i]) for i in range(min(matrix.shape)) if form[i, i])
