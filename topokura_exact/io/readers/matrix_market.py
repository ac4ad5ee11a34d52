"""Matrix Market files. SciPy reads the values, after the lines have been checked against what the file announces."""

import io
import re
from typing import Any

from topokura_exact.errors import LimitError
from topokura_exact.io.readers.adjacency import matrix_edges
from topokura_exact.io.readers.arrays import MAX_ARRAY_ENTRIES
from topokura_exact.io.readers.libraries import reading
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Source, quoted
from topokura_exact.io.readers.table import Record, is_decimal


def read_mtx(source: Source) -> Network:
    """The graph of a square matrix, with vertices numbered from 1."""
    from scipy.io import mminfo, mmread

    lines = [(number, line.strip()) for number, line in enumerate(source.lines(), 1) if line.strip()]
    content = [Record(number, line.split()) for number, line in lines[1:] if not line.startswith("%")]
    # SciPy's parser needs the banner in full and at the very start, and the last line ended.
    banner = "%%" + " ".join(lines[0][1].lstrip("%").split())
    data = "\n".join([banner, *(" ".join(row.fields) for row in content), ""]).encode()
    if not re.fullmatch(r"(?i)%%MatrixMarket(?:\s+\S+){4}", banner):
        raise source.error(
            "expected a first line such as `%%MatrixMarket matrix coordinate real symmetric`", lines[0][0]
        )
    if content and not all(map(str.isdigit, content[0].fields)):
        raise source.error(
            f"expected the size of the matrix, not {quoted(' '.join(content[0].fields))}", content[0].line
        )
    with reading(source, "Matrix Market"):
        size, columns, count, layout, kind, symmetry = mminfo(io.BytesIO(data))
        if (size * columns if layout == "array" else count) > MAX_ARRAY_ENTRIES:
            raise LimitError(f"{source.name}: more entries than the limit of {MAX_ARRAY_ENTRIES:,}")
        if size != columns or not size:
            raise source.error(f"an adjacency matrix is square, but this one is {size} by {columns}")
        if kind == "complex":
            raise source.error("an adjacency matrix holds real numbers, not complex ones", lines[0][0])
        if layout == "array" and symmetry != "general":
            count = size * (size - 1) // 2 + size * (symmetry != "skew-symmetric")
        _check_entries(source, content[1:], size, 0 if layout == "array" else 2, kind)
        if len(content) - 1 != count:
            raise source.error(
                f"the file announces {count} entries, but has {len(content) - 1} lines of them",
                content[0].line,
            )
        matrix: Any = mmread(io.BytesIO(data))
    places = [] if layout == "array" else list(zip(matrix.row.tolist(), matrix.col.tolist(), strict=True))
    if len(set(places)) < len(places) and source.choices.parallel_edges != "sum":
        raise source.error(
            "an entry is listed twice, or on both sides of a symmetric matrix; --parallel-edges sum adds them"
        )
    return matrix_edges(source, matrix, 1).network()


def _check_entries(source: Source, rows: list[Record], size: int, indices: int, kind: str) -> None:
    """SciPy drops the rest of a line that is too long, reads `0,5` as 0, and 0.5 as 0 where the banner says integer."""
    width = indices + (kind != "pattern")
    others = str.maketrans("", "", "0123456789+-" + ("" if "integer" in kind else ".eE"))
    for line, fields in rows:
        if len(fields) != width or "".join(fields).translate(others) or not is_decimal(fields[-1]):
            raise source.error(
                f"the first line announces a matrix of the type {kind}, with {width} numbers in each line, "
                f"but this line is {quoted(' '.join(fields))}",
                line,
            )
        for text in fields[:indices]:
            if not (text.isdigit() and len(text) < 20 and 1 <= int(text) <= size):
                raise source.error(
                    f"there is no row or column {quoted(text)}; they run from 1 to {size}", line
                )
