"""How `check` and `table` are given a family: its ranges, a formula, and the user's own function."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict, dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from topokura_exact.cli.options import (
    AsymmetricTriadsOption,
    CouplingLowerOption,
    CouplingOption,
    CouplingUpperOption,
    DirectedOption,
    LagLowerOption,
    LagUpperOption,
    ModelOptions,
    OmegaOption,
    SakaguchiOption,
    TriadsOption,
    flag_values,
)
from topokura_exact.errors import InputError

if TYPE_CHECKING:
    from topokura_exact.model.system import System
    from topokura_exact.studies.families.members import WithValues

_RANGE_HELP = "Both ends count, as in s=3:20. Repeat it for more parameters; n=0:d-1 may use an earlier one."
_FORMULA_HELP = (
    "Arithmetic in the parameters, with // % ^ floor ceil binomial factorial gcd min max abs mod sqrt."
)
_PYTHON_HELP = "Run this Python file. FAMILY names its function, which returns a complex or a model."

RANGE_OPTION = typer.Option("--range", metavar="NAME=FIRST:LAST", help=_RANGE_HELP)
FORMULA_OPTION = typer.Option(metavar="TEXT", help=_FORMULA_HELP)
PythonOption = Annotated[Path | None, typer.Option(metavar="FILE", help=_PYTHON_HELP)]
FamilyDimOption = Annotated[
    str | None, typer.Option(metavar="N", help="The dimension: a number, or a formula in the parameters.")
]


@dataclass(frozen=True)
class FamilyOptions:
    """FAMILY, and the flags that put a model on each member. Their values may use the parameters."""

    family: str
    omega: OmegaOption = None
    coupling: CouplingOption = None
    coupling_lower: CouplingLowerOption = None
    coupling_upper: CouplingUpperOption = None
    lag_lower: LagLowerOption = None
    lag_upper: LagUpperOption = None
    sakaguchi: SakaguchiOption = None
    triads: TriadsOption = None
    asymmetric_triads: AsymmetricTriadsOption = None
    directed: DirectedOption = False

    def _flags(self) -> ModelOptions:
        return ModelOptions(self.family, **{k: v for k, v in asdict(self).items() if k != "family"})

    def inputs(self) -> list[str]:
        """The arguments that may name a file to read."""
        return list(self._flags().given().values())

    def with_values(self) -> "WithValues | None":
        """What puts the flags' values on a member, or None if there are none."""
        from topokura_exact.io.problems import model_keywords
        from topokura_exact.io.readers.network import Network
        from topokura_exact.studies.families.members import for_member, revalued

        options = self._flags()

        def put(system: "System", point: Mapping[str, int]) -> "System":
            network, texts = Network(system.complex), for_member(system.complex, options.given())
            given = flag_values(network, system.dim, options, texts, point)
            return revalued(system, model_keywords(network, system.dim, given) if self.directed else given)

        return put if options.given() or self.directed else None


def read_ranges(texts: list[str]) -> str | dict[str, str]:
    """The texts of `--range` by the names of their parameters. A single range needs no name."""
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    ranges: dict[str, str] = {}
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"write each --range as NAME=FIRST:LAST, not {text!r:.60}")
        if name in ranges:
            raise InputError(f"the parameter {name:.40} has two ranges")
        ranges[name] = values
    return ranges


@contextmanager
def _users_code(path: Path) -> Iterator[None]:
    """Keep what the user's code prints out of the result, and report its errors with their line."""
    import traceback

    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from None


def load_function(path: Path, name: str) -> Callable[..., Any]:
    """Run the user's Python file and return its function of this name.

    Any error in their code, then or in a later call, becomes an InputError with its line.
    """
    import runpy

    if not os.path.isfile(path):
        raise InputError(f"cannot run {path}: there is no such file")
    with _users_code(path):
        function = runpy.run_path(str(path)).get(name)
    if not callable(function):
        raise InputError(f"{path} has no function {name!r:.60}")

    @wraps(function)
    def guarded(*arguments: int, **named: int) -> Any:
        with _users_code(path):
            return function(*arguments, **named)

    return guarded
