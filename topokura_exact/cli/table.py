"""`topokura table`: the counts of a family, the paper's or the user's own."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

import typer

from topokura_exact.cli.families import (
    FORMULA_OPTION,
    RANGE_OPTION,
    FamilyDimOption,
    PythonOption,
    load_function,
    read_ranges,
)
from topokura_exact.cli.options import (
    CouplingLowerOption,
    CouplingOption,
    CouplingUpperOption,
    LagLowerOption,
    LagUpperOption,
    ModelOptions,
    OmegaOption,
    SectorOption,
    problem_on,
)
from topokura_exact.cli.output import (
    OutputOption,
    PlotOption,
    check_files,
    chosen_format,
    emit,
    format_option,
)
from topokura_exact.cli.running import (
    CHECK_FAILED,
    INCOMPLETE,
    CheckpointOption,
    JobsOption,
    SchedulerOption,
    TimeLimitOption,
    running,
)

if TYPE_CHECKING:
    from topokura_exact.model.system import System

Format = Literal["text", "markdown", "csv", "json", "latex"]

_FAMILY_HELP = (
    "rings, platonic or simplices; or, with --range, a family such as prism:s or a function (--python)."
)
_MAX_HELP = "The largest ring (32), the number of solids (5), or the largest simplex dimension (5)."


def table(
    family: Annotated[str, typer.Argument(metavar="FAMILY", help=_FAMILY_HELP)],
    largest: Annotated[int | None, typer.Option("--max", metavar="N", help=_MAX_HELP)] = None,
    ranges: Annotated[list[str] | None, RANGE_OPTION] = None,
    which: Annotated[
        Literal["normal", "stable", "all"], typer.Option(case_sensitive=False, help="The states to count.")
    ] = "normal",
    formula: Annotated[str | None, FORMULA_OPTION] = None,
    dim: FamilyDimOption = None,
    sector: SectorOption = None,
    python: PythonOption = None,
    omega: OmegaOption = None,
    coupling: CouplingOption = None,
    coupling_lower: CouplingLowerOption = None,
    coupling_upper: CouplingUpperOption = None,
    lag_lower: LagLowerOption = None,
    lag_upper: LagUpperOption = None,
    windings: Annotated[
        int, typer.Option(metavar="N", help="Keep the first N winding vectors of each sector; 0 only counts.")
    ] = 100,
    format: Annotated[Format | None, format_option(Format)] = None,
    output: OutputOption = None,
    plot: PlotOption = None,
    time_limit: TimeLimitOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    checkpoint: CheckpointOption = None,
) -> None:
    """Tabulate the states of a family, with their winding vectors.

    Every entry comes from the solver, and says whether it is complete. The model's values may use the parameters.

    Example: topokura table prism:s --range s=3:7 --format latex
    """
    from topokura_exact.io.readers.network import Network
    from topokura_exact.io.writers.table import format_table
    from topokura_exact.studies.tables import tabulate
    from topokura_exact.studies.tables_family import TableQuestion

    form = cast(Format, chosen_format(format, output, Format))
    flags = {"omega": omega, "coupling": coupling, "coupling_lower": coupling_lower}
    flags |= {"coupling_upper": coupling_upper, "lag_lower": lag_lower, "lag_upper": lag_upper}
    given: dict[str, Any] = {name: text for name, text in flags.items() if text is not None}
    check_files([python, *given.values()], output=output, plot=plot, checkpoint=checkpoint)

    def with_flags(system: "System", point: Mapping[str, int]) -> "System":
        options = ModelOptions(family, dim=system.dim, **given)
        read = problem_on(Network(system.complex, None), options, point).model()
        replaced = {*given, *(("coupling_lower", "coupling_upper") if coupling is not None else ())}
        values: dict[str, Any] = {n: (read if n in replaced else system).values[n] for n in system.values}
        return type(read)(system.complex, system.dim, **{name: v for name, v in values.items() if v})

    members = load_function(python, family) if python else family if ranges else family.lower()
    question = TableQuestion(which, sector, dim, formula, with_flags if given else None, windings)
    with running(time_limit, jobs, scheduler, checkpoint) as control:
        result = tabulate(members, largest, read_ranges(ranges) if ranges else None, question, control)

    def draw(path: Path) -> None:
        from topokura_exact.plot import save_figure, summaries

        save_figure(summaries.table_figure(result), path)

    emit(format_table(result, form), output, (plot, draw))
    if differing := [row.complex for row in result if row.agrees is False]:
        print(f"error: the solver and the formula differ on {', '.join(differing)}", file=sys.stderr)
        raise typer.Exit(CHECK_FAILED)
    if gaps := sum(not row.complete for row in result):
        cause = control.stop_reason if control.expired else "the search left something undecided"
        print(f"warning: {gaps} of {len(result)} rows are not complete: {cause}", file=sys.stderr)
        raise typer.Exit(INCOMPLETE)
