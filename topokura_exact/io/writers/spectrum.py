"""The eigenvalues that a sector's state adds to the Jacobian, for the text and JSON of `states`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from topokura_exact.exact.vector import DEFAULT_DIGITS
from topokura_exact.io.writers.states_json import json_chunks
from topokura_exact.io.writers.states_text import TextStyle, text_lines
from topokura_exact.states.linearisation.spectrum import spectrum
from topokura_exact.states.results import States
from topokura_exact.states.state import SectorState

_TEXT_DIGITS = 10
_LONGEST_FORM = 100


def with_spectra(states: States, as_json: bool, digits: int | None, most: int | None) -> Iterable[str]:
    """The listing with each state's eigenvalues. A sector that is too large is refused before any output."""
    for sector in states.sectors.values():
        if sector.count:
            spectrum(sector[0], 1)
    if as_json:
        places = digits or DEFAULT_DIGITS
        return json_chunks(states, places, most=most, more_fields=lambda state: _fields(state, places))
    style = TextStyle(most or TextStyle.most, digits, details=lambda state: _lines(state, digits))
    return (line + "\n" for line in text_lines(states, style))


def _fields(state: SectorState, digits: int) -> dict[str, Any]:
    return {"spectrum": [entry.to_json(digits) for entry in spectrum(state, digits).transverse]}


def _lines(state: SectorState, digits: int | None) -> Iterator[str]:
    yield "eigenvalues of this sector, harmonic zeros left out:"
    # Clusters are told apart at more digits than a short table shows.
    found = spectrum(state, digits or DEFAULT_DIGITS).transverse
    rows = [entry.to_json(digits or _TEXT_DIGITS) for entry in found]
    width = max((len(row["value"]) for row in rows), default=0)
    for row in rows:
        times = f"cluster of {row['multiplicity']}" if row["cluster"] else f"×{row['multiplicity']}"
        form = f"  = {row['exact']}" if row["exact"] and len(row["exact"]) <= _LONGEST_FORM else ""
        yield f"  {row['value'].ljust(width)}  {times}{form}"
