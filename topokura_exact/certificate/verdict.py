"""The checker's verdict on a certificate, in words and as JSON."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from flint import fmpz

from topokura_exact.errors import InputError
from topokura_exact.verify.checker import Checked, Tally, check_file
from topokura_exact.verify.document import MAX_MEGABYTES

if TYPE_CHECKING:
    from topokura_exact.model.system import System

_PARTS = {
    "dim": "dimension",
    "boundary_lower": "boundary matrices",
    "boundary_upper": "boundary matrices",
    "omega": "frequencies",
    "coupling_lower": "lower couplings",
    "coupling_upper": "upper couplings",
}
_SHOWN_VALUES, _SHOWN_CHARACTERS = 12, 60


@dataclass(frozen=True)
class Verification:
    """What a certificate proves. It is true if `valid`; if not, `reason` says why and nothing is proved.

    There are `count` distinct isolated states of the kind `which`, with the non-degenerate ones counted
    `by_index`, and if `complete` there is no other. `sectors` has these three for each covered sector.
    `statements` say it all in words. `fingerprint` identifies the model.
    """

    valid: bool
    reason: str | None
    which: str
    count: int
    by_index: tuple[int, ...]
    complete: bool
    sectors: dict[str, Tally]
    fingerprint: str
    statements: tuple[str, ...]
    _model: dict[str, Any] = field(repr=False)

    def __bool__(self) -> bool:
        return self.valid

    def __repr__(self) -> str:
        if not self.valid:
            return f"<certificate not valid: {self.reason}>"
        return f"<valid certificate: {_amount(Tally(self.count, self.by_index, self.complete), self.which)}>"

    def to_json(self) -> dict[str, Any]:
        """The fields that `topokura verify --format json` prints."""
        names = ("valid", "reason", "which", "count", "by_index", "complete", "statements")
        sectors = {name: tally._asdict() for name, tally in self.sectors.items()}
        return {name: getattr(self, name) for name in names} | {"sectors": sectors, "model": self._model}


def verify_certificate(
    path: str | os.PathLike[str], model: System | None = None, *, max_megabytes: int = MAX_MEGABYTES
) -> Verification:
    """Recheck a certificate without the solver and, given a `model`, that it is about this very model.

    A false or unsupported claim gives a result that is not `valid`. Any other fault raises InputError.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a certificate, not a {type(path).__name__}")
    if type(max_megabytes) is not int or max_megabytes < 1:
        raise InputError(f"max_megabytes must be a whole number of at least 1, not {max_megabytes!r}")
    checked = check_file(path, max_megabytes)
    data, reason = checked.model, checked.reason
    if model is not None:
        reason = _difference(data, model) or reason
    about = {
        "name": data["name"],
        "dim": data["dim"],
        "cells": [len(data[key]) for key in ("coupling_lower", "omega", "coupling_upper")],
        "fingerprint": checked.fingerprint,
        "compared": model is not None,
    }
    if reason or checked.total is None:
        return Verification(False, reason, checked.which, 0, (), False, {}, about["fingerprint"], (), about)
    statements = (*_about_model(data, about), *_about_states(checked, checked.total))
    return Verification(
        True, None, checked.which, *checked.total, checked.sectors, about["fingerprint"], statements, about
    )


def _difference(data: dict[str, Any], model: System) -> str | None:
    from topokura_exact.certificate.model import model_data
    from topokura_exact.model.system import System

    if not isinstance(model, System):
        raise InputError(f"expected a Model to compare with, not a {type(model).__name__}")
    own = model_data(model)
    parts = dict.fromkeys(part for key, part in _PARTS.items() if data[key] != own[key])
    return f"it is about another model, which differs in its {' and '.join(parts)}" if parts else None


def _about_model(data: dict[str, Any], about: dict[str, Any]) -> list[str]:
    n, (below, cells, above) = data["dim"], about["cells"]
    name = json.dumps(data["name"][:_SHOWN_CHARACTERS])
    if about["compared"]:
        identity = "It is the model that was given for comparison."
    elif data["name"]:
        identity = f"The file calls the complex {name}. That name is not checked: give COMPLEX to compare."
    else:
        identity = "The complex is given by its boundary matrices alone: give COMPLEX to compare."
    values = [
        f"{_PARTS[key].capitalize()}: {_values(data[key])}."
        for key in ("omega", "coupling_lower", "coupling_upper")
        if data[key]
    ]
    return [
        f"Model: phases on {cells} cells of dimension {n}, with {below} cells below and {above} above.",
        *values,
        f"Fingerprint: {about['fingerprint']}",
        identity,
    ]


def _values(entries: list[Any]) -> str:
    same = all(entry == entries[0] for entry in entries)
    texts = map(_number, entries[: 1 if same else _SHOWN_VALUES])
    shown = ", ".join(
        text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..." for text in texts
    )
    if same:
        return f"all {shown}"
    return shown + (f" and {len(entries) - _SHOWN_VALUES} more" if len(entries) > _SHOWN_VALUES else "")


def _number(data: Any) -> str:
    """A number that the checker has read, in the usual notation."""
    if isinstance(data, str):
        return data
    if data[0] == "root":
        return f"root({', '.join(map(str, data[1]))}; near {data[2]}/2^{data[3]})"
    name, parts = data[0], list(map(_number, data[1:]))
    if name == "pow":
        return f"sqrt({parts[0]})" if parts[1] == "1/2" else f"({parts[0]})^({parts[1]})"
    if name in ("add", "mul"):
        return f"({' + '.join(parts) or 0})" if name == "add" else "*".join(parts) or "1"
    return f"{name}({parts[0]})" if parts else str(name)


def _amount(tally: Tally, which: str) -> str:
    kind = "isolated" if which == "all" else which
    bound = "exactly" if tally.complete else "at least"
    return f"{bound} {fmpz(tally.count)} {kind} state{'' if tally.count == 1 else 's'}"


def _about_states(checked: Checked, total: Tally) -> list[str]:
    def claim(subject: str, tally: Tally) -> str:
        indices = ", ".join(str(fmpz(count)) for count in tally.by_index)
        detail = f"; non-degenerate ones by index from 0: {indices}" * bool(
            checked.which == "all" and indices
        )
        return f"Proved: {subject} has {_amount(tally, checked.which)}{detail}."

    lines = [claim(f"the {name} sector", tally) for name, tally in checked.sectors.items()]
    if len(lines) == 2:
        lines.append(claim("the model", total))
    else:
        lines.append(f"Not covered: the {'upper' if 'lower' in checked.sectors else 'lower'} sector.")
    if checked.which != "normal":
        lines.append("Not covered: that there is no other state, degenerate states on cycles, and continua.")
    elif not total.complete:
        lines.append("Not covered: that there is no other normal state.")
    return lines
