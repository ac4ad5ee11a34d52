"""Every phase-locked state of the topological Kuramoto model, proved complete."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

# The public names load on first use, which keeps the command's start quick.
_NAMESPACES = {
    "catalog": "topology.catalog",
    "formulas": "studies.formulas",
    "plot": "plot",
    "interop": "interop",
    "results": "results",
}
_NAMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "LimitError": "errors",
    "UndecidedError": "errors",
    "IntMatrix": "exact.sparse",
    "RealNumber": "exact.vector",
    "RealVector": "exact.vector",
    "CellComplex": "topology.complex",
    "smith_normal_form": "exact.smith",
    "invariant_factors": "exact.smith",
    "integer_kernel": "exact.kernel",
    "homology": "topology.homology",
    "lifts": "topology.homology",
    "laplacian": "topology.hodge",
    "hodge_decomposition": "topology.hodge",
    "harmonic_drift": "topology.hodge",
    "harmonic_basis": "topology.hodge",
    "read_complex": "io.readers.formats",
    "read_network": "io.readers.formats",
    "save_complex": "io.writers.complex",
    "read_values": "io.readers.values",
    "check_formula": "api.families",
    "census": "io.census",
    "table": "api.families",
    "format_table": "io.writers.table",
    "Model": "api",
    "sweep": "api",
    "load_states": "api",
    "save_states": "io.saved_states",
    "State": "states.state",
    "SectorState": "states.state",
    "States": "states.results",
    "SectorStates": "states.results",
    "check_dynamics": "numeric.dynamics_check",
    "assert_states": "io.answers",
    "save_time_series": "io.writers.simulation",
    "save_certificate": "api",
    "verify_certificate": "certificate.verdict",
}

if TYPE_CHECKING:
    from topokura_exact import interop as interop
    from topokura_exact import plot as plot
    from topokura_exact import results as results
    from topokura_exact.api import Model as Model
    from topokura_exact.api import load_states as load_states
    from topokura_exact.api import save_certificate as save_certificate
    from topokura_exact.api import sweep as sweep
    from topokura_exact.api.families import check_formula as check_formula
    from topokura_exact.api.families import table as table
    from topokura_exact.certificate.verdict import verify_certificate as verify_certificate
    from topokura_exact.errors import InputError as InputError
    from topokura_exact.errors import InputWarning as InputWarning
    from topokura_exact.errors import LimitError as LimitError
    from topokura_exact.errors import UndecidedError as UndecidedError
    from topokura_exact.exact.kernel import integer_kernel as integer_kernel
    from topokura_exact.exact.smith import invariant_factors as invariant_factors
    from topokura_exact.exact.smith import smith_normal_form as smith_normal_form
    from topokura_exact.exact.sparse import IntMatrix as IntMatrix
    from topokura_exact.exact.vector import RealNumber as RealNumber
    from topokura_exact.exact.vector import RealVector as RealVector
    from topokura_exact.io.answers import assert_states as assert_states
    from topokura_exact.io.census import census as census
    from topokura_exact.io.readers.formats import read_complex as read_complex
    from topokura_exact.io.readers.formats import read_network as read_network
    from topokura_exact.io.readers.values import read_values as read_values
    from topokura_exact.io.saved_states import save_states as save_states
    from topokura_exact.io.writers.complex import save_complex as save_complex
    from topokura_exact.io.writers.simulation import save_time_series as save_time_series
    from topokura_exact.io.writers.table import format_table as format_table
    from topokura_exact.numeric.dynamics_check import check_dynamics as check_dynamics
    from topokura_exact.states.results import SectorStates as SectorStates
    from topokura_exact.states.results import States as States
    from topokura_exact.states.state import SectorState as SectorState
    from topokura_exact.states.state import State as State
    from topokura_exact.studies import formulas as formulas
    from topokura_exact.topology import catalog as catalog
    from topokura_exact.topology.complex import CellComplex as CellComplex
    from topokura_exact.topology.hodge import harmonic_basis as harmonic_basis
    from topokura_exact.topology.hodge import harmonic_drift as harmonic_drift
    from topokura_exact.topology.hodge import hodge_decomposition as hodge_decomposition
    from topokura_exact.topology.hodge import laplacian as laplacian
    from topokura_exact.topology.homology import homology as homology
    from topokura_exact.topology.homology import lifts as lifts
else:
    __all__ = sorted([*_NAMESPACES, *_NAMES])

    def __getattr__(name: str) -> object:
        if name in _NAMESPACES:
            return _import_module(f"{__name__}.{_NAMESPACES[name]}")
        if name in _NAMES:
            return getattr(_import_module(f"{__name__}.{_NAMES[name]}"), name)
        if name == "__version__":
            return _import_module("importlib.metadata").version("topokura-exact")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
