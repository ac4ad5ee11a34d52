"""Writes states for a reader, as a short summary and a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from topokura_exact.exact.notation import Number, equation_text, number_text
from topokura_exact.exact.vector import RealNumber, RealVector
from topokura_exact.io.writers.escape import terminal_text
from topokura_exact.io.writers.layout import aligned, counted, runs_text, words_within
from topokura_exact.model.sector import MARKS
from topokura_exact.states.blocks import Continuum, DegenerateState
from topokura_exact.states.display import MARGINAL_MEANING, TABLE_DIGITS, growth_text
from topokura_exact.states.results import SectorStates, States
from topokura_exact.states.state import SectorState, describe

_INDENT = "  "
_ANGLES_WIDTH = 88
_WINDING_WIDTH = 40
_LONGEST_FUNCTION = 400
_MOST_NOTES = 8


@dataclass(frozen=True)
class TextStyle:
    """How much the text shows: `most` states of each sector, or their `orbits`.

    With `digits`, every angle has a line of its own, and with `flows` every flow.
    `details` gives further lines for a state.
    """

    most: int = 20
    digits: int | None = None
    orbits: bool = False
    details: Callable[[SectorState], Iterable[str]] | None = None
    flows: bool = False


def text_lines(states: States, style: TextStyle) -> Iterator[str]:
    """The verdict, and then each sector's states, continua, marginal states and undecided regions."""
    yield from _summary(states)
    sectors = [sector for sector in states.sectors.values() if sector.sector.size]
    brief = style.digits is None and style.details is None and not style.orbits and not style.flows
    as_pairs = (
        brief and states.listed and sum(s.count > 1 for s in sectors) > 1 and states.count <= style.most
    )
    if as_pairs:
        yield ""
        yield from _pair_table(states)
    for sector in sectors:
        notes = list(_notes(states, sector, style))
        if not as_pairs or notes:
            yield ""
            yield _heading(sector)
        if sector.listed and sector.count and not as_pairs and not style.orbits:
            yield from _sector_table(sector, style.most) if brief else _in_full(states, sector, style)
            if not sector.sorted:
                yield "  The list is in the order of the angles less their lags, and not sorted anew."
            if sector.count > style.most:
                yield f"  … {sector.count - style.most} more. See them with --max-rows N, or --format json or csv."
        yield from notes


def _summary(states: States) -> Iterator[str]:
    system = states.system
    cells = counted(system.complex.cell_counts[system.dim], "cell")
    only = "" if states.is_whole else f", {next(iter(states.sectors))} sector only"
    yield f"{terminal_text(system.complex.name or 'complex')}: phases on {cells} of dimension {system.dim}{only}"
    if not system.is_gradient:
        kinds = " and ".join(system.interactions.in_words())
        yield f"With {kinds}, the flow has no gradient: there is no energy, and no state is called normal."
    kind = "" if states.which == "all" else f"{states.which} "
    scope = " in the chosen partition" if states.partitions else states.index_scope
    found = counted(states.count, f"{'isolated ' if states.finite is False else kind}state") + scope
    factors = [f"{sector.count} {name}" for name, sector in states.sectors.items() if sector.sector.size]
    if len(factors) > 1 and states.max_index is None:
        found += f" ({' × '.join(factors)})"
    if states.finite is False:
        found += ", and continua" + " whose index may be higher" * (states.max_index is not None)
    if states.complete:
        other = "other " if states.count or not states.finite else ""
        yield f"{found}. Complete: it is proved that there are no {other}{kind}states{scope}."
    else:
        yield f"At least {found}. NOT complete: these are proved, but there may be more."
        if states.count_at_most is not None:
            yield f"It is proved that there are at most {states.count_at_most}."
    if states.which == "normal":
        cosines = "K cos(x − α) > 0 on every cell" if system.has_shifts else "only positive cosines"
        yield f"Normal states have {cosines} and are stable. Other stable states can exist (--which stable)."
    elif states.met_marginal:
        yield f"But there are marginal states. {MARGINAL_MEANING}"
    elif states.which == "all" and states.count:
        degenerate = states.count - sum(states.by_index)
        by_index = words_within([f"{index}: {n}" for index, n in enumerate(states.by_index)], 300) or "none"
        yield f"By index: {by_index}" + (f"; degenerate: {degenerate}" if degenerate else "")


def _heading(sector: SectorStates) -> str:
    sizes = [counted(sector.sector.size, "cell" if sector.sector.is_gradient else "angle")]
    if sector.is_split:
        sizes.append(counted(sector.sector.cycles.shape[1], "winding component"))
    count = ("" if sector.complete else "at least ") + counted(sector.count, "state") + sector.index_scope
    return f"{sector.sector.name.capitalize()} sector θ{MARKS[sector.sector.name].raised}: {', '.join(sizes)}, {count}"


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_FUNCTION else f"{text[:_LONGEST_FUNCTION]}… (whole in --format json)"


def _short_angles(angles: RealVector, width: int) -> str:
    return runs_text((number_text(n, in_list=True) for n in angles.to_json(TABLE_DIGITS)), width)


def _short_number(number: RealNumber) -> str:
    return number_text(number.to_json(TABLE_DIGITS), in_list=True)


def _pair_table(states: States) -> Iterator[str]:
    marks = [MARKS[name].raised for name in states.sectors]
    rows = [["#", *(f"z{mark}" for mark in marks), "kind", *(f"θ{mark}" for mark in marks)]]
    for number, state in enumerate(states, 1):
        windings = [runs_text(part.winding, _WINDING_WIDTH // 2) for part in state.parts]
        rows.append(
            [
                str(number),
                *windings,
                describe(state),
                *(_short_angles(p.angles, _ANGLES_WIDTH // 2) for p in state.parts),
            ]
        )
    yield from _with_note(rows)


def _sector_table(sector: SectorStates, most: int) -> Iterator[str]:
    has_frequency = not sector.sector.is_gradient and "frequency" in sector[0].observed
    rows = [["#", "winding", "kind", *["frequency"] * has_frequency, "angles"]]
    for number, state in enumerate(sector[:most], 1):
        rows.append(
            [
                str(number),
                runs_text(state.winding, _WINDING_WIDTH),
                describe(state),
                *([_short_number(state.observed["frequency"])] if has_frequency else []),
                _short_angles(state.angles, _ANGLES_WIDTH),
            ]
        )
    yield from _with_note(rows)


def _with_note(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    yield from aligned(rows, indent=_INDENT)
    if any(cell.endswith("…") for row in rows for cell in row):
        yield "  Rows are cut at …; --digits D shows every angle."


def _in_full(states: States, sector: SectorStates, style: TextStyle) -> Iterator[str]:
    names = list(map(terminal_text, states.system.cell_names(sector.sector)))
    for position in range(min(style.most, sector.count)):
        state = sector[position]
        paper = (
            ""
            if state.paper_winding == state.winding
            else f" ({list(state.paper_winding)} in the paper's convention)"
        )
        yield f"State {position + 1}: winding {list(state.winding)}{paper}, {describe(state)}"
        if style.digits is None:
            yield f"  angles: {_short_angles(state.angles, _ANGLES_WIDTH)}"
        else:
            yield from _numbers(zip(names, state.angles.to_json(style.digits), strict=True))
            yield from _numbers((name, value.to_json(style.digits)) for name, value in state.observed.items())
        if style.flows:
            flows = zip(names, state.flows.to_json(style.digits or TABLE_DIGITS), strict=True)
            yield "  flows K sin(x − α):"
            yield from (f"  {line}" for line in _numbers(flows))
        yield from (f"  {line}" for line in (style.details(state) if style.details else ()))


def _numbers(named: Iterable[tuple[str, Number]]) -> list[str]:
    return aligned([[name, equation_text(number)] for name, number in named], _INDENT)


def _notes(states: States, sector: SectorStates, style: TextStyle) -> Iterator[str]:
    names = states.system.cell_names(sector.sector)

    def where(cells: Sequence[int]) -> str:
        return (
            ""
            if len(cells) == len(names)
            else f" on {words_within((terminal_text(names[c]) for c in cells), 30)}"
        )

    def some(lines: Sequence[Any], spell: Callable[[Any], str], most: int) -> Iterator[str]:
        yield from (f"  {spell(line)}" for line in lines[:most])
        if len(lines) > most:
            yield f"  … {len(lines) - most} more in --format json."

    def continuum(family: Any) -> str:
        many = f" One of {family.multiplicity} families." if family.multiplicity > 1 else ""
        parameters = ", ".join(map(str, family.parameters))
        if family.equations:
            parameters += " with " + " and ".join(f"{equation} = 0" for equation in family.equations)
        angles = runs_text(family.angles, 100)
        return f"Continuum{where(family.cells)}: {angles}, for all {parameters}.{many} {family.description}".rstrip()

    def marginal(met: DegenerateState | Continuum) -> str:
        if isinstance(met, Continuum):
            return "Marginal c" + continuum(met).removeprefix("C")
        return f"Marginal state{where(met.cells)}: {_short_angles(met.angles, _ANGLES_WIDTH)}"

    def undecided(part: Any) -> str:
        winding = f", winding {runs_text(part.winding, _WINDING_WIDTH)}" if part.winding else ""
        box = (
            f" [angles {words_within((f'{a:.4g}…{b:.4g}' for a, b in part.region), 70)}]"
            if part.region
            else ""
        )
        growth = ""
        if part.bounds and part.bounds.growth:
            low, high = map(growth_text, part.bounds.growth)
            growth = f". In the long run, each further cycle multiplies its count by {low} to {high}."
        return f"Undecided{where(part.cells)}{winding}: {part.reason}{box}{growth}"

    def orbit(found: Any) -> str:
        return f"Orbit of {counted(found.size, 'state')}{where(found.cells)}: winding {runs_text(found.winding, 90)}"

    if sector.sector.name in states.partitions and sector.is_split:
        from topokura_exact.solvers.partition import Partition

        functions = Partition(states.system, sector.sector, states.partitions[sector.sector.name]).kirchhoff
        yield from some(functions, lambda f: f"Cᵀf(ψ(ζ))/2π = {_shortened(str(f))}", _MOST_NOTES)
    yield from some(sector.continua, continuum, _MOST_NOTES)
    yield from some(sector.marginal, marginal, _MOST_NOTES)
    yield from some(sector.undecided, undecided, _MOST_NOTES)
    if style.orbits and sector.is_split:
        yield from some(sector.orbits, orbit, style.most)
        sizes = [
            (placed.cells, block.orbit_sizes)
            for placed, block in zip(sector.sector.blocks, sector.blocks, strict=True)
            if block.orbit_sizes
        ]
        yield from some(
            sizes,
            lambda entry: (
                f"Orbits{where(entry[0])}: "
                + ", ".join(f"{n} of size {size}" for size, n in entry[1].items())
            ),
            _MOST_NOTES,
        )
