"""Write the certificates of this folder anew: python proofs/certificates/regenerate.py [FOLDER]."""

import sys
from pathlib import Path

import topokura_exact as tk

# (d, n, sector): the whole table up to d = 7, and the parts of the next rows whose certificates are small.
CASES = [
    *((d, n, None) for d in range(2, 8) for n in range(d)),
    *((8, n, None) for n in (0, 1, 6, 7)),
    *((d, 2, "lower") for d in (8, 9, 10)),
]
# (complex, n) for the folder stable/.
STABLE_CASES = [
    *((f"simplex:{d}", n) for d in range(2, 6) for n in range(d) if (d, n) not in ((5, 1), (5, 3))),
    *((solid, n) for solid in ("tetrahedron", "cube", "octahedron") for n in (0, 1)),
    *((name, 1) for name in ("dodecahedron", "icosahedron", "ring:6")),
    ("circulant:16:1,2,4,8", 0),
]


def stable_file_name(complex: str, n: int) -> str:
    return f"stable/{complex.replace(':', '-')}-dim-{n}.json.gz"


def file_name(d: int, n: int, sector: str | None) -> str:
    return f"simplex-{d}-dim-{n}{f'-{sector}' if sector else ''}.json.gz"


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    for d, n, sector in CASES:
        model, path = tk.Model(tk.catalog.simplex(d), n), folder / file_name(d, n, sector)
        tk.save_certificate(model.normal_states(sector=sector, evidence=True), path)
        print(path.name, tk.verify_certificate(path, model))
    (folder / "stable").mkdir(exist_ok=True)
    for complex, n in STABLE_CASES:
        model, path = tk.Model(complex, n), folder / stable_file_name(complex, n)
        tk.save_certificate(model.stable_states(evidence=True), path)
        print(path.name, tk.verify_certificate(path, model))
