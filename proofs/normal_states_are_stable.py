"""A state whose cosines are all positive is stable.

Verdict: holds
Established: proved for all sizes

Claim. At a normal state the Jacobian J vanishes on the harmonic space and is negative definite off it.

Argument. Stack Bₙ on Bₙ₊₁ᵀ as A, and let x = Aθ. The motion is ω − Σᵢ Kᵢ sin(xᵢ) Aᵢᵀ, with one term for
each row Aᵢ. So J is symmetric, and vᵀJv = −Σᵢ Kᵢ cos(xᵢ) (Aᵢv)². With positive weights Kᵢ cos xᵢ this
is negative unless Av = 0, that is unless v is harmonic, and then Jv = 0.

The condition is not necessary: see stable_window.py.

SymPy differentiates one row's term in symbolic directions, which covers every size. It then takes the
Jacobian of whole models from their equation of motion.
"""

import sympy
from _tools import column, require, sector_matrices, vanishes, velocity

import topokura_exact as tk


def one_row() -> None:
    # Along θ + εv, the row's angle is x + ε(Aᵢv), and its force is read off against w.
    x, step, along_v, along_w = sympy.symbols("x epsilon Av Aw", real=True)
    coupling = sympy.Symbol("K", positive=True)
    response = sympy.diff(-coupling * sympy.sin(x + step * along_v) * along_w, step).subs(step, 0)
    require(
        vanishes(response + coupling * sympy.cos(x) * along_v * along_w),
        "a row adds −K cos x (Aᵢv)(Aᵢw) to wᵀJv",
    )
    cosine, nonzero = sympy.Symbol("c", positive=True), sympy.Symbol("y", real=True, nonzero=True)
    term = response.subs({sympy.cos(x): cosine, along_v: nonzero, along_w: nonzero})
    require(term.is_negative, "for w = v that is negative, if cos x > 0 and Aᵢv ≠ 0")


def whole_model(name: str, n: int) -> None:
    complex = tk.catalog.by_name(name)
    stacked = sympy.Matrix.vstack(*sector_matrices(complex, n))
    theta = column("theta", stacked.cols)
    cosines = sympy.diag(*(stacked * theta).applyfunc(sympy.cos))
    jacobian = velocity(complex, n, theta).jacobian(theta)
    require(vanishes(jacobian + stacked.T * cosines * stacked), f"{name}, n = {n}: J = −Aᵀ diag(cos x) A")


if __name__ == "__main__":
    one_row()
    for model in (("ring:5", 1), ("cube", 1), ("simplex:4", 2), ("petersen", 0)):
        whole_model(*model)
