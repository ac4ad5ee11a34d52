"""Writes a simulation as text, as JSON, and as a time series in CSV."""

from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np

from topokura_exact.errors import expect
from topokura_exact.exact.notation import number_text
from topokura_exact.exact.vector import RealVector
from topokura_exact.io.writers.escape import terminal_text
from topokura_exact.io.writers.files import write_text
from topokura_exact.io.writers.layout import Fields, aligned, csv_text, json_report
from topokura_exact.io.writers.state_summary import short_list, state_json
from topokura_exact.model.sector import MARKS
from topokura_exact.numeric.simulation import Simulation
from topokura_exact.states.state import State

_STATE_DIGITS = 17


def save_time_series(run: Simulation, path: str | os.PathLike[str]) -> None:
    """Save a CSV file with a row for each time: t, θ, θ⁻, θ⁺ and the order parameters.

    >>> tk.save_time_series(tk.Model("cycle:3").simulate(samples=11), "run.csv")
    """
    expect("run", run, Simulation)
    write_text(path, csv_lines(run))


def csv_lines(run: Simulation) -> Iterator[str]:
    """The time series as CSV, with a line for each time."""
    system = run.system
    # The prefixes also keep a spreadsheet from reading a cell's name as a formula.
    names = [f"theta_{name}" for name in system.complex.cell_names(system.dim)]
    names += [f"{sector.name}_{name}" for sector in system.sectors() for name in system.cell_names(sector)]
    yield csv_text([["t", *map(terminal_text, names), *run.order_parameters]])
    order = np.transpose(list(run.order_parameters.values()))
    for i, time in enumerate(run.times.tolist()):
        if run.digits is None:
            values = np.concatenate([run.theta[i], run.angles[i]]).tolist()
        else:
            values = _precise_row(run, i, run.digits)
        yield csv_text([[time, *values, *order[i].tolist()]])


def _precise_row(run: Simulation, sample: int, digits: int) -> list[str]:
    """The phases and the angles at one time, to so many decimal places."""
    from mpmath import mp

    theta = run.theta_mpmath[sample]
    with mp.workdps(digits + 20 + len(str(int(abs(run.theta[sample]).max())))):
        angles = [x for sector in run.system.sectors() for x in sector.matrix.apply(theta)]
        angles = [x - 2 * mp.pi * mp.ceil((x - mp.pi) / (2 * mp.pi)) for x in angles]
        units = [int(mp.nint(x * 10**digits)) for x in (*theta, *angles)]
    return [f"{'-' * (u < 0)}{abs(u) // 10**digits}.{abs(u) % 10**digits:0{digits}}" for u in units]


def simulation_json(run: Simulation) -> str:
    """The verdict, the end state and the whole time series as JSON."""
    size = run.theta.shape[1]
    precise = [_precise_row(run, i, run.digits)[:size] for i in range(len(run.times))] if run.digits else None
    fields: Fields = {
        "locked": run.locked,
        "outcome": run.outcome,
        "reason": run.reason,
        "distance": run.distance,
        "state": run.state and state_json(run.state, run.digits or _STATE_DIGITS),
        "stopped": run.stopped,
        "method": run.method,
        "digits": run.digits,
        "cells": run.system.complex.cell_names(run.system.dim),
        "times": run.times.tolist(),
        "theta": run.theta.tolist(),
        "theta_text": precise,
        "order_parameters": {name: values.tolist() for name, values in run.order_parameters.items()},
    }
    return json_report("simulation", fields)


def simulation_text(run: Simulation) -> str:
    """The verdict for a reader, with the end state's angles and the last order parameters."""
    how = f"SciPy's {run.method}" if run.digits is None else f"Taylor series at {run.digits} digits"
    lines = [f"Integrated to t = {run.times[-1]:g} with {how}{'; stopped early' * run.stopped}."]
    lines.append(f"{run.outcome.capitalize()}: {run.reason}." if not run.locked else f"Locked {run.reason}.")
    facts: list[tuple[str, str]] = []
    if run.distance is not None:
        facts.append(("distance", f"{run.distance:.1e}" if run.distance else "0"))
    if run.state is not None:
        facts += [
            (f"theta{MARKS[part.sector.name].plain}", _angles(part.angles, run.digits or 10))
            for part in run.state.parts
            if part.sector.size
        ]
        facts += [] if run.system.is_gradient else [_motion(run.state, run.digits or 10)]
    facts += [(name, f"{round(values[-1], 6) + 0:.6f}") for name, values in run.order_parameters.items()]
    return "\n".join([*lines, "", *aligned(facts), ""])


def _motion(state: State, digits: int) -> tuple[str, str]:
    """The common frequency or, where there is none, the velocity of each phase."""
    if state.frequency is None:
        return "drift", _angles(state.drift, digits)
    return "frequency", number_text(state.frequency.to_json(digits))


def _angles(angles: RealVector, digits: int) -> str:
    return short_list([number_text(number, in_list=True) for number in angles.to_json(digits)])
