"""Element patterns that the user writes: a JAX function, or a formula in a problem file."""

import ast
import math
import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.errors import InputError, suggest
from jaxarray.model.directions import direction
from jaxarray.model.elements.pattern import Pattern, Sketch, pytree, static

MAX_FORMULA = 500

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = dict.fromkeys(("abs", "cos", "exp", "sin", "sinc", "sqrt", "tanh"), 1)
_FUNCTIONS |= {"maximum": 2, "minimum": 2}


@pytree
class FunctionPattern(Pattern):
    """Any JAX function of one unit vector in the element's frame.

    Attributes:
        function: gives one real or complex number, or the electric field's x, y and z.
        parameters: a pytree, passed as the second argument unless it is None.
        radius: in wavelengths, of the antenna that the function describes.

    >>> import jaxarray as ja
    >>> cardioid = ja.elements.FunctionPattern(lambda d, back: 1 + back * d[2], parameters=0.8)
    >>> line = ja.elements.with_element(ja.layouts.linear(4), cardioid)
    """

    function: Callable[..., Any] = static()
    parameters: Any = None
    radius: float = static(1.0)

    def field(self, directions: Array) -> Array:
        extra = () if self.parameters is None else (self.parameters,)
        values = jax.vmap(lambda one: jnp.asarray(self.function(one, *extra)))(
            directions.reshape(-1, 3)
        )
        if values.shape[1:] not in ((), (3,)):
            raise InputError(
                f"the element's function gives shape {values.shape[1:]}; "
                "give one number, or the field's x, y and z"
            )
        return values.reshape(*directions.shape[:-1], *(values.shape[1:] or (1,)))

    @property
    def reach(self) -> float:
        return self.radius

    def sketch(self) -> Sketch | None:
        directions = _probes()[:, None]
        fields = np.asarray(jax.jit(FunctionPattern.field)(self, directions))
        _check(directions[:, 0], fields[:, 0])
        area = np.hypot(directions[..., :1], directions[..., 1:2])
        return None if fields.shape[-1] == 1 else (directions, fields * np.sqrt(area))


@pytree
class Formula(Pattern):
    """A scalar pattern as arithmetic on the direction cosines x, y and z. No code is run."""

    text: str = static()

    @classmethod
    def checked(cls, text: str) -> "Formula":
        """The formula, once it is known to give a finite pattern."""
        if len(text) > MAX_FORMULA:
            raise InputError(f"it has {len(text):,} characters; the limit is {MAX_FORMULA}")
        formula, directions = cls(text.strip().lower().replace("\xa0", " ")), _probes()
        try:
            with np.errstate(all="ignore"):
                _check(directions, formula._evaluate(directions, np))
        except InputError:
            raise
        except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
            raise InputError(
                f"found {text[:60]!r}; give arithmetic such as 'maximum(z, 0)**1.5'"
            ) from None
        return formula

    def field(self, directions: Array) -> Array:
        with jax.numpy_dtype_promotion("standard"):  # a formula has no way to cast
            return self._evaluate(directions, jnp)

    @property
    def reach(self) -> float:
        return 2.0

    def _evaluate(self, directions: Any, xp: ModuleType) -> Any:
        names = {name: directions[..., n : n + 1] for n, name in enumerate("xyz")} | {"pi": math.pi}

        def value(node: ast.expr) -> Any:
            match node:
                case ast.Constant(int() | float() | complex() as number):
                    return 1.0 * number
                case ast.Name(name) if name in names:
                    return names[name]
                case ast.UnaryOp(op, only) if type(op) in _OPERATORS:
                    return _OPERATORS[type(op)](value(only))
                case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                    return _OPERATORS[type(op)](value(left), value(right))
                case ast.Call(ast.Name(name), parts, []) if _FUNCTIONS.get(name) == len(parts):
                    return getattr(xp, name)(*map(value, parts))
                case ast.Name(name) | ast.Call(ast.Name(name)) if name not in _FUNCTIONS:
                    raise InputError(
                        f"{name!r} is not known; {suggest(name, [*names, *_FUNCTIONS])}"
                    )
            raise SyntaxError

        tree = ast.parse(self.text.replace("^", "**"), mode="eval")
        return value(tree.body) * xp.ones_like(names["z"])


def _probes() -> np.ndarray:
    theta, phi = np.meshgrid(np.linspace(0, 180, 25), np.arange(0, 360, 22.5))
    return direction(theta=theta.ravel(), phi=phi.ravel())


def _check(directions: np.ndarray, fields: np.ndarray) -> None:
    for toward in directions[~np.isfinite(fields).all(axis=-1)][:1]:
        raise InputError(
            f"the pattern is NaN or infinite toward {toward.round(3).tolist()}; "
            "give one that is finite all over the sphere"
        )
    if not fields.any():
        raise InputError("the pattern is zero everywhere; give one that radiates")
