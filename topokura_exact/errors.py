"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the place."""


class LimitError(InputError):
    """The input is past a documented limit."""


class UndecidedError(ArithmeticError):
    """A single value was asked for and could not be proved."""


class InputWarning(UserWarning):
    """The input is usable, but may not mean what its author intended."""
