"""Sizes rounded up to a few classes, so that similar problems share their compiled programs."""

import contextlib
import contextvars
import math
from collections.abc import Iterator

_CLASSES_TO_A_DOUBLING = 2
"""Padding then adds a fifth to the samples on average, which costs less than compiling again."""
_SMALLEST_CLASS = 16
_sharing = contextvars.ContextVar("sharing", default=False)


@contextlib.contextmanager
def sharing_programs() -> Iterator[None]:
    """For a series of similar problems. One problem alone would gain nothing from padding."""
    token = _sharing.set(True)
    try:
        yield
    finally:
        _sharing.reset(token)


def padded(count: int) -> int:
    """The number of rows to make for `count` samples. None and one are classes of their own.

    >>> with sharing_programs():
    ...     [padded(count) for count in (1, 5, 190, 250)]
    [1, 16, 256, 256]
    """
    if count <= 1 or not _sharing.get():
        return count
    rank = math.ceil(_CLASSES_TO_A_DOUBLING * math.log2(max(count, _SMALLEST_CLASS)))
    return math.ceil(2 ** (rank / _CLASSES_TO_A_DOUBLING))
