"""The spectrum of a twisted state is that of two Laplacians, each scaled by a cosine.

Verdict: holds
Established: proved for all sizes

Claim. This is the closed form behind `formulas.twisted_spectrum`; the paper gives the Jacobian. A
sector with the angle 2πz/m on all its m cells has the eigenvalues −Kμ cos(2πz/m), where μ runs through
the nonzero eigenvalues of its Laplacian AAᵀ. On a ring, μ = 4 sin²(πk/s) for the vertices, and μ = s
for the face.

Argument. The sector adds −K cos(2πz/m) AᵀA to the Jacobian, and AᵀA has the nonzero eigenvalues of AAᵀ.
The two sectors act on orthogonal spaces, by hodge_decomposition.py, so their spectra lie side by side.
The ring's Laplacian is a second difference, whose eigenvectors are the waves exp(2πi jk/s).

SymPy checks the waves for symbolic s and k. It then differentiates the equation of motion of some rings
and solids, and compares the characteristic polynomial with the closed form.
"""

import sympy
from _tools import column, phases_above, require, sector_matrices, vanishes, velocity

import topokura_exact as tk
from topokura_exact import formulas


def waves() -> None:
    s, k, j = sympy.symbols("s k j", integer=True, positive=True)
    before, here, after = (sympy.exp(2 * sympy.pi * sympy.I * k * (j + step) / s) for step in (-1, 0, 1))
    quotient = sympy.expand((2 * here - before - after) / here).rewrite(sympy.cos)
    require(vanishes(quotient - 4 * sympy.sin(sympy.pi * k / s) ** 2), "wave k has μ = 4 sin²(πk/s)")


def on_a_state(name: str, z_lower: int, z_upper: int) -> None:
    complex = tk.catalog.by_name(name)
    theta = column("theta", complex.cell_counts[1])
    state = sympy.zeros(theta.rows, 1)
    for matrix, z in zip(sector_matrices(complex, 1), (z_lower, z_upper), strict=True):
        state += phases_above(matrix, [2 * sympy.pi * z / matrix.rows] * matrix.rows, {0: z})
    jacobian = velocity(complex, 1, theta).jacobian(theta).xreplace(dict(zip(theta, state, strict=True)))
    x = sympy.Symbol("x")
    spectrum = formulas.twisted_spectrum(complex, z_lower, z_upper)
    claimed = sympy.prod((x - value) ** multiplicity for value, multiplicity in spectrum.items())
    computed = jacobian.to_DM(extension=True).charpoly()
    domain = jacobian.to_DM(extension=True).domain
    require(
        vanishes(sympy.Poly([domain.to_sympy(c) for c in computed], x).as_expr() - claimed),
        f"{name}, z = ({z_lower}, {z_upper}): the Jacobian has the closed form's {theta.rows} eigenvalues",
    )


if __name__ == "__main__":
    waves()
    for case in (("ring:5", 1, 0), ("ring:6", 1, 0), ("ring:6", 2, 0), ("cube", 1, -1), ("octahedron", 0, 1)):
        on_a_state(*case)
