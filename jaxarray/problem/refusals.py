"""Pydantic's findings as one message: the key, what was found, and what would do."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import pydantic

from jaxarray.errors import InputError, suggest
from jaxarray.io.text import shown

_ADVICE = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "literal_error": "{expected}",
    "greater_than": "more than {gt:,.12g}",
    "greater_than_equal": "{ge:,.12g} or more",
    "less_than": "less than {lt:,.12g}",
    "less_than_equal": "{le:,.12g} or less",
    "too_short": "a list of at least {min_length:,}",
    "too_long": "a list of at most {max_length:,}",
    "missing": "a longer list",
}


class Refusal(InputError):
    """Bad input under a dotted key, which grows as the error leaves each table."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(key, reason)
        self.key, self.reason = key, reason

    def __str__(self) -> str:
        own = not self.key or self.reason.startswith((f"{self.key}.", f"{self.key}:"))
        return self.reason if own else f"{self.key}: {self.reason}"


@contextlib.contextmanager
def under(key: str) -> Iterator[None]:
    """Bad input inside this is refused under the key."""
    try:
        yield
    except Refusal as error:
        raise Refusal(".".join(filter(None, (key, error.key))), error.reason) from None
    except InputError as error:
        raise Refusal(key, str(error)) from None


def explain(error: pydantic.ValidationError, known: Iterable[str]) -> Refusal:
    """The first fault of a table. An unknown key goes first, as it explains a missing one."""
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place, kind = faults[0]["loc"], faults[0]["type"]
    if kind == "extra_forbidden":
        name = str(place[0])
        key = name if name.isidentifier() and len(name) < 60 else shown(name)
        return Refusal(key, f"unknown key; {suggest(name, known)}")
    if kind == "missing" and len(place) == 1:
        return Refusal(str(place[0]), "this is missing; add it")
    # A key that takes several forms fails once for each. The form that got furthest was meant.
    forms = [fault for fault in faults if fault["loc"][:1] == place[:1]]
    meant = [f for f in forms if not f["type"].endswith("_type") or _index(f["loc"])][:1] or forms
    fault = meant[0]
    key = "".join(map(str, place[:1])) + (
        "" if fault["type"] == "missing" else _index(fault["loc"])
    )
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, Refusal):
        return Refusal(".".join(filter(None, (key, cause.key))), cause.reason)
    if cause is not None:
        return Refusal(key, str(cause))
    advice = " or ".join(dict.fromkeys(map(_advice, meant)))
    return Refusal(key, f"found {_spelt(fault['input'])}; give {advice}")


def _index(place: tuple[int | str, ...]) -> str:
    return "".join(f"[{part}]" for part in place if isinstance(part, int))


def _advice(fault: Any) -> str:
    if fault["type"] in _ADVICE:
        return _ADVICE[fault["type"]].format(**fault.get("ctx", {}))
    return fault["msg"].removeprefix("Input should be ")


def _spelt(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return shown(list(value) if isinstance(value, tuple) else value)
