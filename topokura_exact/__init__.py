"""Every phase-locked state of the topological Kuramoto model, proved complete."""

from importlib import import_module as _import_module
from typing import Any

# Each public name and its module. They load on first use, which keeps the command's start quick.
_EXPORTS = {
    "InputError": "errors",
    "InputWarning": "errors",
    "LimitError": "errors",
    "UndecidedError": "errors",
    "IntMatrix": "exact.sparse",
    "RealVector": "exact.vector",
    "CellComplex": "topology.complex",
    "catalog": "topology.catalog",
    "SmithForm": "exact.smith",
    "smith_normal_form": "exact.smith",
    "invariant_factors": "exact.smith",
    "integer_kernel": "exact.kernel",
    "Homology": "topology.homology",
    "HomologyGroup": "topology.homology",
    "homology": "topology.homology",
    "lifts": "topology.homology",
    "HodgeDecomposition": "topology.hodge",
    "laplacian": "topology.hodge",
    "hodge_decomposition": "topology.hodge",
    "harmonic_drift": "topology.hodge",
    "harmonic_basis": "topology.hodge",
    "Network": "io.readers.network",
    "read_complex": "io.readers.formats",
    "read_network": "io.readers.formats",
    "read_values": "io.readers.values",
    "fill_cliques": "io.adapters.lifting",
    "fill_cycles": "io.adapters.lifting",
    "from_networkx": "io.adapters.networkx",
    "to_networkx": "io.adapters.networkx",
    "from_xgi": "io.adapters.xgi",
    "to_xgi": "io.adapters.xgi",
    "from_toponetx": "io.adapters.toponetx",
    "to_toponetx_cell": "io.adapters.toponetx",
    "to_toponetx_simplicial": "io.adapters.toponetx",
    "from_gudhi": "io.adapters.gudhi",
    "to_gudhi": "io.adapters.gudhi",
    "from_scipy": "io.adapters.scipy",
    "to_scipy": "io.adapters.scipy",
    "transfer_phases": "io.adapters.transfer",
    "formulas": "studies.formulas",
    "check_formula": "studies.check",
    "FormulaCheck": "studies.check",
    "FormulaCase": "studies.check",
    "table": "studies.tables",
    "Table": "studies.tables_rows",
    "TableRow": "studies.tables_rows",
    "TableSector": "studies.tables_rows",
    "format_table": "io.writers.table",
    "Model": "api",
    "sweep": "api",
    "Sweep": "studies.sweep.results",
    "load_states": "api",
    "save_states": "io.saved_states",
    "State": "states.state",
    "SectorState": "states.state",
    "States": "states.results",
    "SectorStates": "states.results",
    "Certification": "states.point.certify",
    "Spectrum": "states.linearisation.spectrum",
    "Eigenvalue": "states.linearisation.spectrum",
    "Partition": "states.one_cycle.partition",
    "Equations": "numeric.equations",
    "Simulation": "numeric.simulation",
    "Basins": "numeric.basins",
    "DynamicsCheck": "numeric.dynamics_check",
    "check_dynamics": "numeric.dynamics_check",
    "Audit": "numeric.verdicts",
    "RowVerdict": "numeric.verdicts",
    "assert_states": "io.answers",
    "write_time_series": "io.writers.simulation",
    "write_certificate": "certificate.writer",
    "verify_certificate": "certificate.verdict",
    "Verification": "certificate.verdict",
    "plot": "plot",
}
__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _import_module(f"{__name__}.{_EXPORTS[name]}")
    # A name that is its module's own name, and nothing inside it, is a namespace.
    return getattr(module, name, module) if module.__name__.endswith(f".{name}") else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
