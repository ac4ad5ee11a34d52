"""Writes the eigenvalues of each state for `states --spectrum`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from topokura_exact.exact.vector import DEFAULT_DIGITS
from topokura_exact.io.writers.layout import Fields, aligned
from topokura_exact.states.linearisation.spectrum import EIGENVALUE_COLUMNS, Eigenvalue, spectrum
from topokura_exact.states.on_time import Extras
from topokura_exact.states.results import States
from topokura_exact.states.state import SectorState
from topokura_exact.tabular import Entry, Grid

_TEXT_DIGITS = 10


class Spectra:
    """Finds each state's eigenvalues as it is written. Once time has run out, they are marked as not found."""

    def __init__(self, states: States, digits: int | None, extras: Extras) -> None:
        """A sector that is too large is refused here, before any output."""
        self._states, self._digits, self._extras = states, digits, extras
        for sector in states.sectors.values():
            if sector.listed and sector.count:
                self._of(sector[0], 1)

    def _of(self, state: SectorState, digits: int | None = None) -> Sequence[Eigenvalue] | None:
        # Clusters are told apart at more digits than a short table shows.
        places = digits or self._digits or DEFAULT_DIGITS
        return self._extras.attempt("some spectra", lambda: spectrum(state, places).transverse)

    def fields(self, state: SectorState) -> Fields:
        found = self._of(state)
        return {"spectrum": found and [entry.to_json(self._digits or DEFAULT_DIGITS) for entry in found]}

    def lines(self, state: SectorState) -> Iterator[str]:
        if (found := self._of(state)) is None:
            yield "eigenvalues: not found in time"
            return
        yield "eigenvalues of this sector, harmonic zeros left out:"
        rows = [
            [
                entry.text(self._digits or _TEXT_DIGITS),
                f"cluster of {entry.multiplicity}" if entry.cluster else f"×{entry.multiplicity}",
            ]
            for entry in found
        ]
        yield from aligned(rows, "  ")

    def grid(self, most: int | None) -> Grid:
        rows: list[list[Any]] = []
        starts = []
        for name, sector in self._states.sectors.items():
            for number, state in enumerate(sector[:most] if sector.listed and sector.sector.size else (), 1):
                starts.append(len(rows))
                found, head = self._of(state), [name, number, ", ".join(map(str, state.winding))]
                rows += [[*head, *entry.row(self._digits or _TEXT_DIGITS)] for entry in found or ()]
                rows += [[*head, "not found in time", None, None]] * (found is None)
        columns = ["sector", Entry("state", "#", r"\#"), "winding", *EIGENVALUE_COLUMNS]
        return Grid(columns, rows, [self._states.summary(), "Harmonic zeros are left out."], starts)
