"""The one error that bad input raises, and the advice that goes with it."""

import contextlib
import contextvars
import difflib
import re
from collections.abc import Iterable, Iterator, Mapping

# Parts of a name that turn its meaning round, however few letters they change.
_SENSES = re.compile(
    r"^(?:anti|a(?=sym)|non|not?_|un(?=[a-z]+ed|eq)|dis(?!c|t)|in(?=act|cl)|ex(?=cl)|lh|rh)"
    r"|min|max|inner|lower|upper|left|right|free|cross|_rad$"
)
_OFFERED: contextvars.ContextVar[Mapping[str, str] | None] = contextvars.ContextVar(
    "offered", default=None
)


class InputError(ValueError):
    """Bad input. The message says where it is, what was found and what would do.

    >>> import jaxarray as ja
    >>> try:
    ...     ja.taper("chebychev", 8, 30)
    ... except ja.InputError as error:
    ...     print("chebyshev" in str(error))
    True
    """


def suggest(found: str, known: Iterable[str]) -> str:
    """Advice for a name that is not known: the nearest one, or else all of them.

    A name that means something else, such as the opposite, is never the nearest.

    >>> suggest("apperture", ["aperture", "spacing"])
    "did you mean 'aperture'?"
    >>> suggest("antisymmetric", ["symmetric", "real"])
    'use one of symmetric, real'
    """
    names, found = list(known), found.lower()
    senses = set(_SENSES.findall(found))
    alike = [name for name in names if senses <= set(_SENSES.findall(name.lower()))]
    nearest = difflib.get_close_matches(found, alike, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(names)}"


@contextlib.contextmanager
def offering(*names: str, **spellings: str) -> Iterator[None]:
    """While a file is read, `advise` names only these options, and spells them so."""
    token = _OFFERED.set({name: name for name in names} | spellings)
    try:
        yield
    finally:
        _OFFERED.reset(token)


def advise(*remedies: str) -> str:
    """The remedies that can be followed where the user is. Options are written in braces.

    >>> with offering(unit="--unit"):
    ...     advise("call it x_mm", "give {unit}", "name it in {columns}")
    'call it x_mm, or give --unit'
    """
    offered, usable = _OFFERED.get(), []
    for remedy in remedies:
        options = {name: name for name in re.findall(r"{(\w+)}", remedy)}
        with contextlib.suppress(KeyError):
            usable.append(remedy.format_map(options if offered is None else offered))
    return ", or ".join(usable)
