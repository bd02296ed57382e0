"""Telling the user what was assumed."""

import warnings


class InputNote(UserWarning):
    """Something that a file left open, and what was taken for it.

    >>> import jaxarray as ja
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ja.InputNote):  # assume nothing
    ...     line = ja.layouts.linear(8)
    """


def note(message: str) -> None:
    """Tell the user of an assumption."""
    warnings.warn(message, InputNote, stacklevel=2)
