"""The model, with everything that can be asked of it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Self

from topokura_exact.api.arguments import FilePath, passed_on, read_problem, run_options, warn_of_unused
from topokura_exact.model import symbolic
from topokura_exact.model.drift import warn_of_drift
from topokura_exact.model.sector import SectorName
from topokura_exact.model.system import System, rebuilt, revalued
from topokura_exact.runtime.control import Control, controlled
from topokura_exact.solvers.solve import solve
from topokura_exact.states.blocks import Request, Which, default_which
from topokura_exact.states.results import States

if TYPE_CHECKING:
    from flint import arb_mat

    from topokura_exact.io.writers.polynomial_systems import Program
    from topokura_exact.numeric.basins import Basins
    from topokura_exact.numeric.equations import Equations
    from topokura_exact.numeric.simulation import Simulation
    from topokura_exact.numeric.verdicts import Audit
    from topokura_exact.solvers.partition import Partition
    from topokura_exact.solvers.point.certify import Certification
    from topokura_exact.states.linearisation.spectrum import Spectrum
    from topokura_exact.states.state import SectorState, State
    from topokura_exact.studies.barriers.results import Barriers
    from topokura_exact.studies.critical.results import CriticalCoupling
    from topokura_exact.studies.critical.symbolic import CriticalPolynomial


class Model(System):
    """The topological Kuramoto model on the cells of dimension `dim` of a complex. A cell's term is K sin(x − α).

    `complex` is a CellComplex, a catalogue name, a path, a NetworkX graph or an adjacency matrix. Frequencies,
    couplings and lags come from the keywords, else from that source, and are else 0, 1 and 0. Each is one value,
    a sequence in cell order, or a mapping from some cells to their values, which leaves the others theirs. `coupling`
    is for all sectors. Values are exact: 0.1 is 1/10, and text such as "sqrt(2)/3" is read too. SymPy expressions may
    hold symbols. The last four keywords say how the source is read, as in `read_network`.

    >>> tk.Model("cube").normal_states().count
    9
    >>> tk.Model("cycle:3", coupling=-1).stable_states().count
    2
    """

    def __init__(
        self,
        complex: Any,
        dim: int | None = None,
        *,
        omega: Any = None,
        coupling: Any = None,
        coupling_lower: Any = None,
        coupling_upper: Any = None,
        lag_lower: Any = None,
        lag_upper: Any = None,
        sakaguchi: Any = None,
        triads: Any = None,
        asymmetric_triads: Any = None,
        action: Any = None,
        directed: bool = False,
        coupling_column: str | None = None,
        parallel_edges: str | None = None,
        symmetrize: bool = False,
        slack: bool = False,
    ) -> None:
        cells, dim, values = read_problem(locals())
        super().__init__(cells, dim, **values)

    @classmethod
    def from_equations(cls, column: Any, phases: Any) -> Self:
        """The model whose θ̇ is this list or column of SymPy expressions, one for each of the `phases`.

        Each must multiply out to a constant plus sines and cosines of integer combinations of the phases, with
        constant lags; InputError names a term that does not. An entry may be `Eq(phase.diff(t), expression)`. Other
        symbols stay as parameters. A state is the angles inside the sines, modulo 2π.

        >>> from sympy import sin, symbols
        >>> x, y, a = symbols("x y a")
        >>> model = tk.Model.from_equations([0.5 + sin(y - x - a), sin(x - y - a)], [x, y])
        >>> model.is_gradient, model.subs({a: 0}).is_gradient
        (False, True)
        >>> model.subs({a: 0.3}).all_states().by_index
        (1, 1)
        """
        from topokura_exact.model.from_equations import read_equations

        complex, values = read_equations(column, phases)
        return cls(complex, 0, **values)

    def states(
        self,
        which: Which | None = None,
        *,
        max_index: int | None = None,
        sector: SectorName | None = None,
        count_only: bool = False,
        evidence: bool = False,
        time_limit: float | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        checkpoint: FilePath | None = None,
        progress: bool = False,
    ) -> States:
        """The "normal", "stable" or "all" phase-locked states, each proved, and whether the list is complete.

        By default they are the normal states or, for a model with no gradient, the stable ones. `max_index` chooses
        among all states those with at most so many unstable directions.
        `evidence` keeps what a certificate needs. The run ends after `time_limit` seconds with what is proved. It
        uses `jobs` processes, an `executor` or a Dask `scheduler`, and resumes from the file `checkpoint`.

        >>> tk.Model("cycle:5").states("all", count_only=True).by_index
        (3, 10, 10, 5, 2)
        """
        self._check_question()
        with controlled(**run_options(locals())) as control:
            which = default_which(which, self.is_gradient) if max_index is None else which or "all"
            request = Request(which, not count_only or evidence, evidence, max_index=max_index)
            return solve(self, request, control, sector)

    def normal_states(
        self,
        *,
        sector: SectorName | None = None,
        count_only: bool = False,
        evidence: bool = False,
        time_limit: float | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        checkpoint: FilePath | None = None,
        progress: bool = False,
    ) -> States:
        """The states in which every K cos(x − α) is positive. They are stable; the paper's N_stable counts them.

        >>> tk.Model("ring:6").normal_states()
        <3 normal states, complete>
        """
        return self.states("normal", **passed_on(locals()))

    def stable_states(
        self,
        *,
        sector: SectorName | None = None,
        count_only: bool = False,
        evidence: bool = False,
        time_limit: float | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        checkpoint: FilePath | None = None,
        progress: bool = False,
    ) -> States:
        """The states at which every eigenvalue of the Jacobian off the harmonic space has a negative real part.

        >>> tk.Model("ring:6", omega=[0, 0, 0, 0, 1.32, -1.32]).stable_states()[-1]
        <state with windings (0,) and (), stable, not normal>
        """
        return self.states("stable", **passed_on(locals()))

    def all_states(
        self,
        *,
        max_index: int | None = None,
        sector: SectorName | None = None,
        count_only: bool = False,
        evidence: bool = False,
        time_limit: float | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        checkpoint: FilePath | None = None,
        progress: bool = False,
    ) -> States:
        """The states on every branch, of every index or of those up to `max_index`, with their continua.

        >>> tk.Model("cycle:3").all_states()
        <6 isolated states, complete>
        """
        return self.states("all", **passed_on(locals()))

    def critical_coupling(
        self,
        *,
        sector: SectorName | None = None,
        digits: int = 30,
        time_limit: float | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        checkpoint: FilePath | None = None,
        progress: bool = False,
    ) -> CriticalCoupling | CriticalPolynomial:
        """The least factor on all couplings at which a stable state exists, or proved bounds on it.

        If the model holds symbols, the result is a polynomial in them of which that factor is a root.

        >>> tk.Model("simplex:1", omega=[3, -3], coupling=2).critical_coupling().at_most.exact
        3/2
        """
        from topokura_exact.studies.critical.run import critical_coupling

        if not self.symbols:
            warn_of_drift(self)
        with controlled(**run_options(locals())) as control:
            return critical_coupling(self, control, sector=sector, digits=digits)

    def barriers(
        self,
        *,
        sector: SectorName | None = None,
        winding: int | Sequence[int] | None = None,
        time_limit: float | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        checkpoint: FilePath | None = None,
        progress: bool = False,
    ) -> Barriers:
        """The lowest exit of each stable state, or of the normal state of one `winding`, in unwrapped energy.

        Each is a proved upper bound on the barrier, and says whether it is also proved that none is lower.

        >>> lowest = tk.Model("cycle:6").barriers(winding=1)[0]
        >>> lowest.barrier, lowest.complete, lowest.leads_to.state
        (3 - 2*sqrt(2), True, <state with windings () and (0,), normal>)
        """
        from topokura_exact.studies.barriers.run import find_barriers

        self._check_question()
        with controlled(**run_options(locals())) as control:
            return find_barriers(self, control, sector=sector, winding=winding)

    def certify(
        self,
        theta: Any,
        *,
        radius: Any = 0.05,
        sector: SectorName | None = None,
        time_limit: float | None = None,
    ) -> Certification:
        """The proved state within `radius` of approximate phases, or why there is none or no verdict.

        >>> tk.Model("cycle:5").certify([0, 1.26, 2.51, 3.77, 5.03]).state.theta_upper[0]
        2*pi/5
        """
        from topokura_exact.solvers.point.certify import certify

        self._check_question()
        return certify(self, theta, radius, sector, Control(time_limit))

    @property
    def phases(self) -> tuple[Any, ...]:
        """The SymPy symbols of θ, in cell order.

        >>> tk.Model("cycle:3").phases
        (theta_0, theta_1, theta_2)
        """
        return symbolic.phase_symbols(self)

    def equations_of_motion(self) -> Any:
        """dθ/dt as a SymPy column in `phases`.

        >>> tk.Model("simplex:1", omega=[1, 0], lag_upper="pi/5").equations_of_motion()[0]
        1 - sin(theta_0 - theta_1 + pi/5)
        """
        return symbolic.equations_of_motion(self)

    def harmonic_drift(self) -> Any:
        """The harmonic part of ω as a SymPy column: the velocity of θ in every state.

        >>> tk.Model("cycle:3", omega=[1, 0, 0]).harmonic_drift().T
        Matrix([[1/3, 1/3, 1/3]])
        """
        return symbolic.drift(self)

    def subs(self, mapping: Mapping[Any, Any]) -> Self:
        """The model with values put in for symbols, which may be given by name.

        >>> import sympy
        >>> w = sympy.Symbol("w")
        >>> tk.Model("cycle:3", omega=[w, -w, 0]).subs({w: 0.5}).omega[0]
        Fraction(1, 2)
        """
        return rebuilt(
            type(self),
            self.complex,
            self.dim,
            directed=self.interactions.directed,
            **symbolic.substituted(self, mapping),
        )

    def with_values(
        self,
        *,
        omega: Any = None,
        coupling: Any = None,
        coupling_lower: Any = None,
        coupling_upper: Any = None,
        lag_lower: Any = None,
        lag_upper: Any = None,
        sakaguchi: Any = None,
        triads: Any = None,
        asymmetric_triads: Any = None,
        action: Any = None,
    ) -> Self:
        """The model with these values in place of its own. A mapping changes only the cells that it names.

        >>> model = tk.Model("cycle:3", coupling=[2, 3, 4])
        >>> [int(k) for k in model.with_values(coupling={"2-3": 7}).upper.couplings]
        [2, 7, 4]
        """
        given = {name: value for name, value in passed_on(locals()).items() if value is not None}
        warn_of_unused(self.complex, self.dim, given, stacklevel=3)
        return revalued(self, given)

    def without(self, *cells: Any, dim: int | None = None, indices: Iterable[int] = ()) -> Self:
        """The model without these cells, as `CellComplex.without` takes them. All other cells keep their values.

        >>> path = tk.Model("cycle:4", coupling=[2, 3, 4, 5]).without("2-3")
        >>> path.complex.cell_names(1), [int(k) for k in path.upper.couplings]
        (('1-2', '3-4', '4-1'), [2, 4, 5])
        """
        from topokura_exact.model.removal import without_cells

        return without_cells(self, cells, dim, indices)

    def polynomial_system(self, program: Program, *, sector: SectorName | None = None) -> str:
        """Input for "msolve", "singular", "macaulay2" or "phcpack" whose real solutions are the states.

        >>> print(tk.Model("simplex:1", omega=[0, 1]).polynomial_system("msolve"))
        s1,c1
        0
        2*s1 - 1,
        s1^2 + c1^2 - 1
        """
        from topokura_exact.io.writers.polynomial_systems import system_text

        return system_text(self, program, sector)

    def jacobian(self, state: State | SectorState | None = None, *, digits: int = 30) -> Any:
        """The Jacobian at a state as a SymPy matrix, exact where the angles are; with none, in `phases`.

        >>> model = tk.Model("cycle:3")
        >>> model.jacobian(model.normal_states()[0]).row(0)
        Matrix([[-2, 1, 1]])
        """
        from topokura_exact.states.linearisation.jacobian import jacobian

        return jacobian(self, state, digits)

    def jacobian_balls(self, state: State | SectorState, *, digits: int = 30) -> arb_mat:
        """An Arb matrix that encloses the Jacobian at a state.

        >>> model = tk.Model("cycle:3")
        >>> model.jacobian_balls(model.normal_states()[0])[0, 0].contains(-2)
        True
        """
        from topokura_exact.states.linearisation.jacobian import jacobian_balls

        return jacobian_balls(self, state, digits)

    def spectrum(self, state: State | SectorState, *, digits: int = 30) -> Spectrum:
        """The eigenvalues of the Jacobian at a state, with multiplicities, enclosures and closed forms.

        >>> model = tk.Model("cycle:3")
        >>> model.spectrum(model.normal_states()[0])
        [0, -3 (x2)]
        """
        from topokura_exact.states.linearisation.jacobian import sector_states
        from topokura_exact.states.linearisation.spectrum import spectrum

        sector_states(state, self)
        return spectrum(state, digits)

    def partition(self, sector: SectorName, second_branch: Iterable[Any] = ()) -> Partition:
        """The partition with these cells on the branch π − arcsin: ψ(ζ), its Kirchhoff function and its states.

        >>> tk.Model("ring:6").partition("lower").kirchhoff
        (3*asin(zeta)/pi,)
        """
        from topokura_exact.solvers.partition import partition_of

        self.require_gradient("partitions are defined")
        warn_of_drift(self)
        return partition_of(self, sector, second_branch)

    def equations(self) -> Equations:
        """The right-hand side and its Jacobian as NumPy callables: `.rhs(t, theta)` and `.jacobian(t, theta)`.

        >>> tk.Model("cycle:3").equations().jacobian(0, [0, 0, 0])[0]
        array([-2.,  1.,  1.])
        """
        from topokura_exact.numeric.equations import Equations

        return Equations(self)

    def simulate(
        self,
        theta: Any = None,
        *,
        near: State | None = None,
        perturbation: float | None = None,
        seed: int = 0,
        time: Any = None,
        samples: int = 501,
        digits: int | None = None,
        method: str | None = None,
        tolerance: float = 1e-3,
        time_limit: float | None = None,
        progress: bool = False,
    ) -> Simulation:
        """Integrate from `theta`, from `near` a state, or from random phases, and identify the end point.

        Each phase is first moved at random by up to `perturbation`. Without a `time`, the run goes on until its
        outcome is clear. `digits` selects high precision, and `method` one of SciPy's integrators.

        >>> tk.Model("cycle:4").simulate([0, 1, 0, 1]).outcome
        'locked'
        """
        options = passed_on(locals(), without=("theta", "time_limit", "progress"))
        from topokura_exact.numeric.simulation import simulate

        self._check_question()
        with controlled(time_limit=time_limit, progress=progress) as control:
            return simulate(self, theta, control, **options)

    def basins(
        self,
        samples: int = 1000,
        *,
        seed: int = 0,
        confidence: float = 0.95,
        time_limit: float | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        checkpoint: FilePath | None = None,
        progress: bool = False,
    ) -> Basins:
        """The share of uniformly random starts that ends in each state, with a confidence interval.

        >>> tk.Model("cycle:3").basins(20)
        <basins of 1 states from 20 starts>
        """
        from topokura_exact.numeric.basins import basins

        self._check_question()
        with controlled(**run_options(locals())) as control:
            return basins(self, samples, control, seed=seed, confidence=confidence)

    def audit(
        self,
        rows: Any,
        *,
        which: Which | None = None,
        states: States | None = None,
        stable: Any = None,
        index: Any = None,
        tolerance: float | None = None,
        allow_missed: bool = False,
        allow_duplicates: bool = False,
        strict: bool = False,
        encoding: str | None = None,
        time_limit: float | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        checkpoint: FilePath | None = None,
        progress: bool = False,
    ) -> Audit:
        """A verdict on each row of phases θ, from a path or an array, and the states that the rows missed.

        The reference is `states`, or else the `which` states. `stable` and `index` are claims about the rows.
        The two `allow_` flags and `strict` change only what counts as a failure.

        >>> tk.Model("cycle:5").audit([[0, 0, 0, 0, 0], [0, 1, 0, 1, 0]])
        <audit of 2 rows: matched 1, missed 2, duplicates 0, spurious 1>
        """
        options = passed_on(locals())
        from topokura_exact.io.answers import audit

        return audit(self, **options)

    def _check_question(self) -> None:
        """Refuse symbols and warn of drifting components, before a question about locked states."""
        self.require_numbers()
        warn_of_drift(self)

    def _repr_latex_(self) -> str:
        from topokura_exact.io.writers.equations import model_latex

        return model_latex(self)
