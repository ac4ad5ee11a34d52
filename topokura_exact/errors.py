"""The errors that the package raises on purpose, and the refusal of an argument of the wrong type."""

import os


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the place."""


class LimitError(InputError):
    """The input is past a documented limit."""


class UndecidedError(ArithmeticError):
    """A single value was asked for and could not be proved."""


class InputWarning(UserWarning):
    """The input is usable, but may not mean what its author intended."""


def expect(name: str, value: object, kind: type, described: str = "") -> None:
    """Refuse an argument that is not of the given type."""
    if not isinstance(value, kind):
        raise InputError(f"{name}: expected {described or 'a ' + kind.__name__}, not {type(value).__name__}")


def expect_path(path: object) -> None:
    """Refuse an argument that cannot name a file."""
    if not isinstance(path, os.PathLike):
        expect("path", path, str, "the path of a file")
    if "\0" in str(path):
        raise InputError(f"{str(path)!r:.80} cannot name a file: it holds a null character")
