"""The model θ̇ = ω − P sin(Aθ − α) in JSON: A by rows, with the couplings K of P = AᵀK or with P itself."""

from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.io.readers.edges import number_from
from topokura_exact.io.readers.json_files import (
    check_version,
    fields_of,
    hold_keys,
    integer_rows,
    label_from,
    level_labels,
    list_of,
    names_a_complex,
    take_keys,
)
from topokura_exact.io.readers.network import Network, Reading, Values, check_coupling, note_negative
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.model.cell_values import cell_values
from topokura_exact.topology.complex import CellComplex

# For each key with values: what a row of `angles` or an entry of one stands for, and the dimension of those cells.
_VALUES = {"couplings": ("angle", 1), "lags": ("angle", 1), "omega": ("phase", 0)}


def is_model(document: Any) -> bool:
    keys = {key.strip().lower() for key in document} if isinstance(document, dict) else set()
    return "angles" in keys and not names_a_complex(keys)


def read_json_model(source: Source, document: Any) -> Network:
    """The network with a vertex for each phase and an edge for each angle, so that B₁ is Aᵀ."""
    content = {key: value for key, value in fields_of(document, source.name).items() if value is not None}
    check_version(source, content)
    is_named = isinstance(content.get("name"), str)
    hold_keys(source, document)
    take_keys(source, document, {"angles", "action", "labels", "version", "$schema", *_VALUES})
    take_keys(source, document, {"name"} if is_named else ())
    source.inventory.advice["key"] = (
        "a model has the keys angles, couplings or action, omega, lags and labels"
    )
    if "couplings" in content and "action" in content:
        raise source.error('"couplings" and "action" cannot be combined; keep one of them')
    with located(source.name):
        name = str(label_from(content["name"], "the name")) if is_named else source.stem
        complex = _complex(content, name)
        values = {key: _values(complex, key, content[key]) for key in _VALUES if key in content}
        action = _action(complex, content["action"]) if "action" in content else None
    note_negative(values.get("couplings", ()), source.name)
    origins = {key: f'the key "{key}"' for key in (*values, "action") if key in content}
    reading = Reading(source.name, "a model in JSON", origins)
    return Network(complex, **values, reading=reading, action=action)  # type: ignore[arg-type]


def _complex(content: dict[str, Any], name: str) -> CellComplex:
    rows = integer_rows(content.get("angles"), '"angles"')
    if not rows or not rows[0]:
        raise InputError('"angles" needs a row for each term, with an integer for each phase')
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(f'row {number} of "angles" has {len(row)} entries, but row 1 has {len(rows[0])}')
    matrix = integer_matrix(rows, '"angles"')
    return CellComplex.from_boundaries([matrix.T], labels=level_labels(content), name=name)


def _values(complex: CellComplex, key: str, given: Any) -> Values:
    """One value for all, a list, or an object by labels."""
    noun, dim = _VALUES[key]
    place, count = f'"{key}"', len(complex.cells(dim))
    if isinstance(given, dict):
        given = {label: _number(value, f"{place}, {quoted(label)}") for label, value in given.items()}
    elif not isinstance(given, list):
        given = _number(given, place)
    elif len(given) != count:
        raise InputError(f'{place} has {len(given)} values, but "angles" has {count} {noun}s')
    else:
        given = [_number(value, f"{place}, value {number}") for number, value in enumerate(given, 1)]
    values = cell_values(complex, dim, given, place, oriented=key != "couplings")
    for number, value in enumerate(values if key == "couplings" else (), 1):
        check_coupling(value, f"{place}, value {number}")
    return values


def _action(complex: CellComplex, given: Any) -> Values:
    """The entries of P, row by row."""
    height, width = complex.cell_counts
    rows = [list_of(row, f'row {i} of "action"') for i, row in enumerate(list_of(given, '"action"'), 1)]
    if len(rows) != height or any(len(row) != width for row in rows):
        is_turned = len(rows) == width and all(len(row) == height for row in rows)
        raise InputError(
            f'"action" needs a row for each of the {height} phases, with an entry for each of the {width} angles'
            + "; this is its transpose" * is_turned
        )
    return tuple(
        _number(entry, f'"action", row {i}, column {j}')
        for i, row in enumerate(rows, 1)
        for j, entry in enumerate(row, 1)
    )


def _number(value: Any, place: str) -> Any:
    if value is None or isinstance(value, bool | list | dict):
        raise InputError(f'{place}: expected a number, or text such as "sqrt(2)"')
    return number_from(value, place)
