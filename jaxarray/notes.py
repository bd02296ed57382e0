"""Telling the user what was assumed."""

import warnings


class InputNote(UserWarning):
    """Something that a file left open, and what was taken for it."""


def note(message: str) -> None:
    """Tell the user of an assumption."""
    warnings.warn(message, InputNote, stacklevel=2)
