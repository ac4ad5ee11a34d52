"""Each cochain splits uniquely into a gradient, a curl and a harmonic part.

Verdict: holds
Established: proved for all sizes

Claim. The n-cochains are the orthogonal sum of im Bₙᵀ, im Bₙ₊₁ and H = ker Bₙ ∩ ker Bₙ₊₁ᵀ, and the
dimension of H is the Betti number βₙ.

Argument. (Bₙᵀa)·(Bₙ₊₁b) = aᵀBₙBₙ₊₁b = 0, so the two images are orthogonal. A vector h is orthogonal to
both exactly if Bₙh = 0 and Bₙ₊₁ᵀh = 0, so H is their complement, and parts in orthogonal spaces are
unique. H is then the complement of im Bₙ₊₁ within ker Bₙ, and so has the dimension of ker Bₙ / im Bₙ₊₁,
which is βₙ. As hᵀLh = |Bₙh|² + |Bₙ₊₁ᵀh|², H is also the kernel of the Laplacian L.

SymPy does the algebra for matrices of symbolic size. Its own ranks then test the package's
decomposition.
"""

import sympy
from _tools import require, sector_matrices, vanishes

import topokura_exact as tk


def for_all_sizes() -> None:
    below, cells, above = sympy.symbols("below cells above", integer=True, positive=True)
    down, up = sympy.MatrixSymbol("B_n", below, cells), sympy.MatrixSymbol("B_next", cells, above)
    h, a, b = (sympy.MatrixSymbol(*entry, 1) for entry in (("h", cells), ("a", below), ("b", above)))
    overlap = ((down.T * a).T * (up * b)).doit()
    require(overlap == a.T * down * up * b, "a gradient and a curl overlap only through BₙBₙ₊₁")
    energy = (h.T * (down.T * down + up * up.T) * h).expand()
    squares = ((down * h).T * (down * h) + (up.T * h).T * (up.T * h)).doit()
    require((energy - squares).doit().is_ZeroMatrix, "hᵀLh = |Bₙh|² + |Bₙ₊₁ᵀh|²")


def on_a_complex(name: str, n: int, betti: int) -> None:
    complex = tk.catalog.by_name(name)
    lower, upper = sector_matrices(complex, n)
    vector = sympy.Matrix([sympy.Rational(i * i % 7, i + 1) for i in range(lower.cols)])
    parts = tk.hodge_decomposition(complex, n, vector)
    gradient, curl, harmonic = map(sympy.Matrix, (parts.gradient, parts.curl, parts.harmonic))
    both = lower.col_join(upper)
    require(
        vanishes(gradient + curl + harmonic - vector)
        and lower.T.row_join(gradient).rank() == lower.rank()
        and upper.T.row_join(curl).rank() == upper.rank()
        and vanishes(both * harmonic),
        f"{name}, n = {n}: the three parts add up, and each lies in its space",
    )
    require(both.cols - both.rank() == betti, f"{name}, n = {n}: H has the dimension β = {betti}")


if __name__ == "__main__":
    for_all_sizes()
    for case in (("cube", 1, 0), ("torus:3x3", 1, 2), ("klein", 1, 1), ("rp2", 1, 0), ("sphere:2", 2, 1)):
        on_a_complex(*case)
