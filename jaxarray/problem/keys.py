"""A problem with one number changed, which is named as messages name it: `limit[0].max_db`."""

import re

from jaxarray.errors import InputError
from jaxarray.io.text import shown
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table

_KEY = re.compile(r"[a-z_]\w*(\.[a-z_]\w*|\[\d{1,9}\]|\.\d{1,9})+")
Steps = list[str | int]


def steps_of(key: str) -> Steps:
    """
    >>> steps_of("limit[0].max_db")
    ['limit', 0, 'max_db']
    """
    if not (isinstance(key, str) and _KEY.fullmatch(key := key.strip().lower())):
        raise InputError(
            f"key: found {shown(key)}; give a table and its key, such as beam.half_width or "
            "limit[0].max_db"
        )
    return [int(step) if step.isdigit() else step for step in re.findall(r"\w+", key)]


def spelt(steps: Steps) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)[1:]


def with_value(problem: Problem, steps: Steps, value: float) -> Problem:
    """A checked copy. Lengths are in the problem's own unit, and missing tables are added."""
    table = str(steps[0])
    return problem.replace(**{table: _changed(problem.given().get(table), steps, 1, value)})


def _changed(old: object, steps: Steps, done: int, value: float) -> object:
    """`old`, which the first `done` steps lead to, with the value put where the rest do."""
    if done == len(steps):
        # Both sides of a square grow together.
        is_square = isinstance(old, tuple) and len(old) == 2 and old[0] == old[1]
        return (value, value) if is_square else value
    step, name = steps[done], spelt(steps[:done])
    if isinstance(old, tuple):
        if isinstance(step, str) and len(old) == 1:  # the only one needs no number
            return (_changed(old[0], steps, done, value),)
        if isinstance(step, str) or step >= len(old):
            raise InputError(
                f"key: {name} has {len(old)} entries; name one from {name}[0] to "
                f"{name}[{len(old) - 1}]"
            )
        return (*old[:step], _changed(old[step], steps, done + 1, value), *old[step + 1 :])
    if isinstance(step, int):
        raise InputError(f"key: the problem has no list {name}")
    keys = old.given() if isinstance(old, Table) else {} if old is None else old
    if not isinstance(keys, dict):
        raise InputError(f"key: {name} is not a table; end the key there")
    return keys | {step: _changed(keys.get(step), steps, done + 1, value)}
