"""Each script in examples/ prints the known results, and writes its files."""

import doctest
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from matplotlib.image import imread

EXAMPLES = Path(__file__).parents[1] / "examples"
TABLES = [f"table_{name}.{kind}" for name in ("rings", "platonic", "simplices") for kind in ("txt", "tex")]
FIGURES = ["complexes", "cube_staircase", "cube_time_series", "hexagon_driven", "hexagon_kirchhoff"]
FIGURES += ["platonic_solids", "ring_counts", "ring_time_series"]
# The paper's driven hexagon stops being normal at (3 + √5)/4, and folds at a root of 3125w⁴ − 5625w² + 216.
THRESHOLDS = ["<stops being normal at sqrt(5)/4 + 3/4 ≈ 1.309016994>", "<fold at ... ≈ 1.326930241>"]

PRINTED = {
    "audit_scipy_desargues": ["<audit of 400 rows: ... spurious 0>", "of the 21 normal states"],
    "audit_simplicial_kuramoto": [
        *("On the nodes: <audit of 4 rows: matched 1, missed 0, duplicates 3, spurious 0>", "sign, 4 of 4"),
        *("On the edges: <audit of 4 rows: matched 1, missed 0, duplicates 3, spurious 0>", "sign, 4 of 4"),
    ],
    "audit_xgi_triads": [
        "<audit of 6 rows: matched 3, missed 0, duplicates 3, spurious 0>",
        *("wrong sign of triads, 6 of 6", "wrong kind of triads, 4 of 6"),
    ],
    "audit_xgi": ["<audit of 20 rows: matched 3, missed 0, duplicates 17, spurious 0>"],
    "complexes": ["ring:6, cells (6, 6, 1)", "cube, cells (8, 12, 6, 1)"],
    "cube_staircase": ["9, 6, 3, 1, 0; complete", "0.38388", "1.30266", "1.84130", "2.60489"],
    "cube_time_series": ["<simulation to t = 8: locked, in the state with z- = ... (normal)>"] * 3,
    "hexagon_driven": ["2, 2, 1; complete", *THRESHOLDS],
    "hexagon_kirchhoff": [f", {count} isolated state" for count in (3, 2, 1, 0, 1, 2, 3)],
    "hexagon_symbolic": ["[-sqrt(3)/2, 0, sqrt(3)/2]", "= 1.309017", "= 1.326930", *THRESHOLDS],
    # Left with one line, the dam needs 3.2/3 and the wind farm 1/1.25. The other six share the farm's 0.4.
    "line_outages": [
        "dam-mill: critical coupling 1.0667; proved to have no stable state",
        "port-wind: critical coupling 0.8000; locks, with wind-town at 80%",
        "mine-farm: 2 islands, which lock; mean frequencies [-2/5, 1/15]",
    ],
    "overview": [],
    "own_complex": ["H0 = Z, H1 = Z, H2 = 0", "6, 5, 4, 3, 2, 1, 0; complete", "6 normal states, complete"],
    "paper": TABLES,
    "platonic_solids": [
        "tetrahedron: 1 ",
        "cube: 9 ",
        "octahedron: 9 ",
        "dodecahedron: 45 ",
        "icosahedron: 45 ",
    ],
    "ring_counts": ["ring:5 (5,5,1) 1 3 3 yes", "ring:32 (32,32,1) 1 15 15 yes", "Every row is complete"],
    "ring_flux": ["| 0.25 | 0.75 | 2 | 2 |", "one weak edge", "| fold |", "| 5/12 |", "| 7/12 |", "| fold |"],
    "ring_time_series": [f"locked, in the state with z- = {z} (normal)" for z in (-1, 0, 1)],
}
"""What each script prints, in this order."""
WRITTEN = {
    "audit_scipy_desargues": ["desargues_end_points.csv"],
    "audit_simplicial_kuramoto": ["simplicial_kuramoto_nodes.npy", "simplicial_kuramoto_edges.npy"],
    "audit_xgi": ["xgi_end_points.npy"],
    "audit_xgi_triads": ["xgi_triads_end_points.npy"],
    "hexagon_symbolic": [],
    "own_complex": ["own_complex.json", "own_complex.png"],
    "paper": [*TABLES, *(f"{name}.png" for name in FIGURES)],
}
"""The files of each script that does not write just the figure of its own name."""
AUDITED = {"audit_simplicial_kuramoto": "simplicial_kuramoto", "audit_xgi": "xgi", "audit_xgi_triads": "xgi"}


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.py")))
def test_example_scripts(name, tmp_path):
    if name in AUDITED and find_spec(AUDITED[name]) is None:
        pytest.skip(f"{AUDITED[name]} is not installed")
    done = subprocess.run(
        [sys.executable, EXAMPLES / f"{name}.py", tmp_path],
        env={**os.environ, "MPLBACKEND": "Agg", "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    expected, flags = "...".join(["", *PRINTED[name], ""]), doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(expected, done.stdout, flags), done.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(WRITTEN.get(name, [f"{name}.png"]))
    for path in tmp_path.glob("*.png"):
        colours = imread(path)[..., :3]
        assert (colours.max(axis=2) - colours.min(axis=2) > 0.2).any(), f"{path.name} has only empty axes"
    if name == "paper":
        assert "dodecahedron (20,30,12,1) 1 45 45 yes" in " ".join(
            (tmp_path / "table_platonic.txt").read_text(encoding="utf-8").split()
        )
