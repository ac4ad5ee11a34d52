"""The arguments that all commands share, and the loading of what they name."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, get_type_hints

import typer

from topokura_exact.errors import InputError
from topokura_exact.io.readers.source import located, looks_like_path, quoted, warn

if TYPE_CHECKING:
    from topokura_exact.api import Model
    from topokura_exact.exact.numbers import Exact
    from topokura_exact.io.readers.network import Network
    from topokura_exact.topology.complex import CellComplex


def _model_option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Model", show_default=False)


def _input_option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Input", show_default=False)


ComplexArgument = Annotated[
    str,
    typer.Argument(
        metavar="COMPLEX",
        help="A catalogue name (cube, ring:6, torus:4x4, ...), a file, or - for standard input.",
        show_default=False,
    ),
]
DimOption = Annotated[
    int | None,
    _model_option("--dim", "N", "Phases live on the N-cells. Default: 1 if there are 2-cells, else 0."),
]
OmegaOption = Annotated[
    str | None,
    _model_option(
        "--omega", "VALUES", "Frequencies: one number, a comma-separated list, or a CSV file. Default: 0."
    ),
]
CouplingLowerOption = Annotated[
    str | None,
    _model_option("--coupling-lower", "VALUES", "Couplings on the (N-1)-cells, like --omega. Default: 1."),
]
CouplingUpperOption = Annotated[
    str | None,
    _model_option("--coupling-upper", "VALUES", "Couplings on the (N+1)-cells, like --omega. Default: 1."),
]
SectorOption = Annotated[
    Literal["lower", "upper"] | None,
    typer.Option(
        case_sensitive=False, help="Only this sector: θ⁻ on the (N-1)-cells, or θ⁺ on the (N+1)-cells."
    ),
]
MergeVerticesOption = Annotated[
    bool, _input_option("--merge-vertices", None, "Join the vertices of a mesh that have equal positions.")
]
FillCliquesOption = Annotated[
    int | None,
    _input_option("--fill-cliques", "D", "Fill a graph's cliques with simplices up to dimension D."),
]
FillCyclesOption = Annotated[
    str | None,
    _input_option(
        "--fill-cycles", "CYCLES", "Fill cycles of a graph with polygons: 1-2-3-4,3-4-5, or a file of them."
    ),
]
InputFormatOption = Annotated[
    str | None,
    _input_option(
        "--input-format", "FORMAT", "edges, facets, json, graphml, obj, off or ply. Default: detected."
    ),
]
EncodingOption = Annotated[
    str | None, _input_option("--encoding", "NAME", "Text encoding of the input files. Default: detected.")
]


@dataclass(frozen=True)
class ComplexOptions:
    """COMPLEX and the flags that say how to read it."""

    complex: ComplexArgument
    merge_vertices: MergeVerticesOption = False
    fill_cliques: FillCliquesOption = None
    fill_cycles: FillCyclesOption = None
    input_format: InputFormatOption = None
    encoding: EncodingOption = None

    def inputs(self) -> list[str | None]:
        """The arguments that may name a file to read."""
        return [self.complex, self.fill_cycles]


@dataclass(frozen=True)
class ModelOptions(ComplexOptions):
    """A complex, and the flags that put a model on it."""

    dim: DimOption = None
    omega: OmegaOption = None
    coupling_lower: CouplingLowerOption = None
    coupling_upper: CouplingUpperOption = None

    def inputs(self) -> list[str | None]:
        return [*super().inputs(), self.omega, self.coupling_lower, self.coupling_upper]


class Problem(NamedTuple):
    """The data of a model, in cell order; its values may hold named parameters."""

    complex: "CellComplex"
    dim: int
    omega: tuple["Exact", ...]
    coupling_lower: tuple["Exact", ...]
    coupling_upper: tuple["Exact", ...]


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's first parameter, a dataclass, as parameters of the command."""
    hints = get_type_hints(command, include_extras=True)
    first, *own = inspect.signature(command).parameters.values()
    group = hints[first.name]
    names = [field.name for field in dataclasses.fields(group)]
    argument, *flags = inspect.signature(group).parameters.values()
    own = [parameter.replace(annotation=hints[parameter.name]) for parameter in own]
    # The help shows the model's flags before the readers'.
    flags.sort(key=lambda flag: flag.name in ComplexOptions.__dataclass_fields__)
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (argument, *own, *flags)]

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        options = group(**{name: values.pop(name) for name in names})
        command(options, **values)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def check_standard_input(inputs: Iterable[str | None]) -> None:
    if list(inputs).count("-") > 1:
        raise InputError("standard input (-) can be read only once; give the other input as a file")


def load_complex(options: ComplexOptions) -> "CellComplex":
    """The complex that the options name, lifted if they ask for it."""
    return _load_network(options).complex


def load_model(options: ModelOptions) -> "Model":
    """The model that the options describe."""
    from topokura_exact.api import Model

    complex, dim, omega, lower, upper = load_problem(options)
    return Model(complex, dim, omega=omega, coupling_lower=lower, coupling_upper=upper)


def load_problem(options: ModelOptions, names: Mapping[str, Any] | None = None) -> Problem:
    """The complex and the values that the options describe, with `names` standing for their symbols."""
    from topokura_exact.io.readers.values import parse_values
    from topokura_exact.model.system import resolve_dim

    network = _load_network(options)
    complex = network.complex
    dim = resolve_dim(complex, options.dim)

    def values(flag: str, text: str, n: int, quantity: str) -> tuple["Exact", ...]:
        return parse_values(
            text, complex, n, quantity=quantity, flag=flag, names=names, encoding=options.encoding
        )

    def couplings(flag: str, text: str | None, n: int) -> tuple["Exact", ...]:
        if text is None and n == 1 and network.couplings:
            return network.couplings
        if text is not None and not complex.cells(n):
            warn(f"{flag} is not used: at --dim {dim} that sector has no cells")
            return ()
        return values(flag, "1" if text is None else text, n, "coupling")

    if network.couplings and dim not in (0, 2) and set(network.couplings) != {1}:
        warn(
            f"the couplings on the edges of {options.complex} are not used at --dim {dim}: "
            "they are the upper couplings at --dim 0 and the lower ones at --dim 2"
        )
    return Problem(
        complex,
        dim,
        values("--omega", "0" if options.omega is None else options.omega, dim, "omega"),
        couplings("--coupling-lower", options.coupling_lower, dim - 1),
        couplings("--coupling-upper", options.coupling_upper, dim + 1),
    )


def _load_network(options: ComplexOptions) -> "Network":
    check_standard_input(options.inputs())
    if options.fill_cliques is not None and options.fill_cycles is not None:
        raise InputError("give either --fill-cliques or --fill-cycles, not both")
    network = _find_network(options)
    if options.fill_cliques is None and options.fill_cycles is None:
        return network

    from topokura_exact.io.adapters.lifting import fill_cliques, fill_cycles
    from topokura_exact.io.readers.cycles import parse_cycles

    graph = network.complex
    if options.fill_cliques is not None:
        return network._replace(complex=fill_cliques(graph, options.fill_cliques))
    cycles = parse_cycles(options.fill_cycles or "", graph, encoding=options.encoding)
    return network._replace(complex=fill_cycles(graph, cycles))


def _find_network(options: ComplexOptions) -> "Network":
    from topokura_exact.io.readers.network import Network
    from topokura_exact.topology.catalog import by_name, is_name

    text = options.complex
    exists = os.path.exists(text) and not os.path.isdir(text)
    if not (looks_like_path(text) or "/" in text or os.sep in text) and (is_name(text) or not exists):
        if exists:
            warn(f"{text} is taken from the catalogue; write ./{text} for the file of that name")
        if options.merge_vertices:
            warn("--merge-vertices applies only to OBJ, OFF and PLY files")
        if options.input_format is not None:
            warn("--input-format applies only to files")
        with nullcontext() if is_name(text) else located(f"there is no file {quoted(text)}"):
            return Network(by_name(text), None)

    from topokura_exact.io.readers.formats import read_network

    return read_network(
        text, format=options.input_format, encoding=options.encoding, merge_vertices=options.merge_vertices
    )
