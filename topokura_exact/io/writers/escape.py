"""Users' text, made harmless for each output format."""

from __future__ import annotations

import re

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}


def terminal_text(text: str) -> str:
    """Text on one line, with control characters spelled out."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def csv_cell(text: str) -> str:
    """Text that a spreadsheet does not run as a formula. Quoting is left to the `csv` module."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if is_formula and not re.fullmatch(r"-[0-9]+(\.[0-9]+)?", text) else text


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in terminal_text(text))


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#$&~])", r"\\\1", terminal_text(text))
