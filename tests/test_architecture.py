import ast
from pathlib import Path

import pytest

import topokura_exact as tk

PACKAGE = Path(tk.__file__).parent
LAYERS = [
    "errors",
    "tabular",
    "verify",
    "exact",
    "runtime",
    "topology",
    "model",
    "roots",
    "states",
    "solvers",
]
LAYERS += [
    "continuation",
    "numeric",
    "studies",
    "certificate",
    "io",
    "plot",
    "api",
    "interop",
    "results",
    "cli",
    "__main__",
]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                parts = [
                    *(node.module.split(".") if isinstance(node, ast.ImportFrom) else []),
                    *alias.name.split("."),
                ]
                if parts[0] == PACKAGE.name:
                    yield parts[1]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert files
    assert [
        (path.name, other) for path in files for other in imported_layers(path) if other not in allowed
    ] == []


def test_every_public_name_is_documented():
    docs = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in tk.__all__ if f"`{name}`" not in docs or not getattr(tk, name).__doc__] == []


def test_type_checkers_see_every_public_name():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    (typed,) = [node for node in tree.body if isinstance(node, ast.If)]
    assert sorted(alias.asname for node in typed.body for alias in node.names) == tk.__all__
