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
    "Model": "api",
    "State": "states.state",
    "SectorState": "states.state",
    "States": "states.results",
    "SectorStates": "states.results",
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
