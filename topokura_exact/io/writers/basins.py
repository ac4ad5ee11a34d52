"""Writes the shares of the basins as text, JSON and CSV."""

from __future__ import annotations

import json
from dataclasses import asdict

from topokura_exact.io.writers.layout import aligned, counted, csv_text, json_report
from topokura_exact.io.writers.state_summary import state_json
from topokura_exact.numeric.basins import Basins, binomial_share
from topokura_exact.numeric.locating import described, own_frequency, windings
from topokura_exact.states.state import describe

_SHOWN_STATES = 50
_STATE_DIGITS = 17


def _unseen(basins: Basins) -> float:
    return binomial_share(0, basins.samples, basins.confidence).interval[1]


def basins_text(basins: Basins) -> str:
    """The largest basins for a reader, with a bound on the share of any state that no start reached."""
    level = f"{100 * basins.confidence:g}%"
    ends = [
        (": ".join(filter(None, [windings(s), described(s)])), share) for s, share in basins.shares.items()
    ]
    ends = ends[:_SHOWN_STATES] + [(n.replace("_", " "), s) for n, s in basins.others.items() if s.count]
    rows = [(s.count, f"{s.share:.4f}", "{:.4f} to {:.4f}".format(*s.interval), name) for name, s in ends]
    lines = [
        f"{counted(basins.samples, 'random start')} (seed {basins.seed}) reached "
        f"{counted(len(basins.shares), 'state')}{'' if basins.complete else '; the run was stopped early'}.",
        "",
        *aligned([("starts", "share", f"{level} interval", "end"), *rows]),
    ]
    if len(basins.shares) > _SHOWN_STATES:
        lines.append(f"The {_SHOWN_STATES} largest basins are shown; --format csv or json gives all.")
    lines += [
        "",
        f"Sampling can miss states. The interval of one that no start reached is 0 to {_unseen(basins):.2g}.",
    ]
    return "\n".join([*lines, ""])


def basins_json(basins: Basins) -> str:
    """Every basin as JSON, each with its state's angles."""
    fields = {name: getattr(basins, name) for name in ("samples", "seed", "confidence", "complete")}
    fields["basins"] = [
        {**asdict(s), "state": state_json(state, _STATE_DIGITS)} for state, s in basins.shares.items()
    ]
    fields |= {name: asdict(share) for name, share in basins.others.items()}
    return json_report("basins", {**fields, "unseen_bound": _unseen(basins)})


def basins_csv(basins: Basins) -> str:
    """A row for each state that was reached, and then one for each other outcome.

    Without a gradient, the last column has each state's frequency.
    """
    columns = [f"winding_{sector.name}" for sector in basins.system.sectors()]
    rows: list[list[object]] = [["end", *columns, "count", "share", "low", "high"]]
    for state, share in basins.shares.items():
        turns = (json.dumps(part.winding) for part in state.parts)
        rows.append([describe(state), *turns, share.count, share.share, *share.interval])
    rows += [[name, *[""] * len(columns), s.count, s.share, *s.interval] for name, s in basins.others.items()]
    if not basins.system.is_gradient:
        column = ["frequency", *map(own_frequency, basins.shares), *[None] * len(basins.others)]
        rows = [[*row, "" if entry is None else entry] for row, entry in zip(rows, column, strict=True)]
    return csv_text(rows)
