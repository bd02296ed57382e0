"""A level as a formula of one coordinate. It is parsed and interpreted, and never run."""

import ast
import functools
from collections.abc import Callable

import numpy as np

from jaxarray.errors import InputError, suggest
from jaxarray.io.text import shown

LevelFunction = Callable[[np.ndarray], np.ndarray]

_MAX_LENGTH = 300
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip
_FUNCTIONS: dict[str, LevelFunction] = {
    "log10": np.log10,
    "ln": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": lambda degrees: np.sin(np.radians(degrees)),
    "cos": lambda degrees: np.cos(np.radians(degrees)),
    "tan": lambda degrees: np.tan(np.radians(degrees)),
}
_CHOICES = {"min": np.minimum, "max": np.maximum}


def parse_formula(text: str, variable: str) -> LevelFunction:
    """A function of the named variable, which gives NaN where the formula has no value.

    >>> parse_formula("29 - 25 * log10(off_axis)", "off_axis")(np.array([1.0, 10.0])).tolist()
    [29.0, 4.0]
    """
    if len(text) > _MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; give {_MAX_LENGTH} at most")
    # Standards are typeset with a true minus sign, and engineers write powers with a caret.
    plain = " ".join(text.lower().replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
    try:
        tree = ast.parse(plain, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f'{shown(text)} is not a formula; give one such as "29 - 25 * log10({variable})"'
        ) from None
    interpreted = _interpreted(tree, variable)

    def formula(values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return interpreted(np.asarray(values, float))

    return formula


def _interpreted(node: ast.expr, variable: str) -> LevelFunction:
    def applied(function: Callable[..., np.ndarray], *operands: ast.expr) -> LevelFunction:
        parts = [_interpreted(operand, variable) for operand in operands]
        return lambda values: function(*(part(values) for part in parts))

    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return lambda values: np.full(values.shape, float(str(number)))
        case ast.Name(name) if name == variable:
            return lambda values: values
        case ast.Name("pi"):
            return lambda values: np.full(values.shape, np.pi)
        case ast.Name(name):
            raise InputError(f"the formula uses {shown(name)}; its one variable is {variable}")
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            return applied(_OPERATORS[type(operator)], operand)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return applied(_OPERATORS[type(operator)], left, right)
        case ast.Call(ast.Name(name), [operand], []) if name in _FUNCTIONS:
            return applied(_FUNCTIONS[name], operand)
        case ast.Call(ast.Name(name), [_, _, *_] as operands, []) if name in _CHOICES:
            return applied(lambda *each: functools.reduce(_CHOICES[name], each), *operands)
        case ast.Call(ast.Name("log")):
            raise InputError("log may mean either base; write log10 or ln")
        case ast.Call(ast.Name(name)) if name in _FUNCTIONS or name in _CHOICES:
            count = "two or more arguments" if name in _CHOICES else "one argument"
            raise InputError(f"{name} takes {count}")
        case ast.Call(ast.Name(name)):
            known = [*_FUNCTIONS, *_CHOICES]
            raise InputError(f"{shown(name)} is not a function here; {suggest(name, known)}")
    raise InputError(
        f"the formula holds {shown(ast.unparse(node))}; use numbers, {variable}, + - * / ^ and "
        f"{', '.join([*_FUNCTIONS, *_CHOICES])}"
    )
