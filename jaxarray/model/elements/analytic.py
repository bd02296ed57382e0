"""Element patterns in closed form. Each is differentiable in its parameters."""

import math
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxarray.model.elements.pattern import Pattern, Sketch, on_normal, pytree


@pytree
class RaisedCosine(Pattern):
    """max(0, pedestal + (1 - pedestal) cos psi), with psi off the normal. A scalar pattern.

    Attributes:
        pedestal: the field at right angles to the normal, as a share of that along it.

    >>> import jaxarray as ja
    >>> ring = ja.elements.with_element(ja.layouts.ring(8, 1.0), ja.elements.RaisedCosine(1 / 3))
    """

    pedestal: Any = 0.0

    def field(self, directions: Array) -> Array:
        return jnp.maximum(self.pedestal + (1 - self.pedestal) * directions[..., 2:], 0)


@pytree
class Cosine(Pattern):
    """The field cos(psi)^exponent in front, and nothing behind. A scalar pattern.

    Attributes:
        exponent: of the field; the power has twice that. Psi is the angle off the normal.

    >>> import jaxarray as ja
    >>> line = ja.elements.with_element(ja.layouts.linear(4), ja.elements.Cosine(exponent=1.5))
    """

    exponent: Any = 1.0

    def field(self, directions: Array) -> Array:
        cosine = directions[..., 2:]
        front = cosine > -_rounding(cosine)
        safe = jnp.where(front, jnp.maximum(cosine, _rounding(cosine) ** 2), 1)
        return jnp.where(front, safe**self.exponent, 0)

    @property
    def reach(self) -> float:
        return 0.5 + self.exponent**0.5 / 2


@pytree
class Dipole(Pattern):
    """A thin dipole along x with a sinusoidal current; 1 at broadside, in free space.

    Attributes:
        length: in wavelengths, under 2; 0 is a Hertzian dipole.
        height: in wavelengths, above an infinite ground plane through the element's position.
            None: no ground.

    >>> import jaxarray as ja
    >>> line = ja.elements.with_element(ja.layouts.linear(4), ja.elements.Dipole(0.5, height=0.25))
    """

    length: Any = 0.5
    height: Any = None

    def field(self, directions: Array) -> Array:
        x, z = directions[..., :1], directions[..., 2:]
        # (cos(pi L x) - cos(pi L)) / (1 - x^2), as a product that is regular along the wire.
        half = self.length / 2
        size = jnp.sinc(half * (1 + x)) * jnp.sinc(half * (1 - x)) / jnp.sinc(half) ** 2
        if self.height is not None:
            size = size * jnp.sin(2 * math.pi * self.height * jnp.maximum(z, 0))
        return size * (jnp.zeros_like(directions).at[..., 0].set(1) - x * directions)

    @property
    def reach(self) -> float:
        return 0.5 + self.length / 2 + (0 if self.height is None else self.height)

    def sketch(self) -> Sketch:
        return on_normal(1, 0)


@pytree
class Patch(Pattern):
    """A thin rectangular patch on an infinite ground, polarised along x, as two radiating slots.

    Attributes:
        length, width: along x and y, in free-space wavelengths.

    >>> import jaxarray as ja
    >>> line = ja.elements.with_element(ja.layouts.linear(4), ja.elements.Patch(0.33, 0.4))
    """

    length: Any = 0.33
    width: Any = 0.4

    def field(self, directions: Array) -> Array:
        x, y, z = jnp.unstack(directions, axis=-1)
        size = jnp.cos(math.pi * self.length * x) * jnp.sinc(self.width * y)
        size = jnp.where(z > -_rounding(z), size, 0)
        return size[..., None] * jnp.stack([z, jnp.zeros_like(z), -x], axis=-1)

    @property
    def reach(self) -> float:
        return 0.5 + (self.length**2 + self.width**2) ** 0.5 / 2

    def sketch(self) -> Sketch:
        return on_normal(1, 0)


@pytree
class ThreeGpp(Pattern):
    """The element of 3GPP TR 38.901, table 7.3-1, with x horizontal and y upward: 8 dBi on its
    normal, 65 degrees wide in both planes, and nowhere more than 30 dB down. A scalar pattern.

    >>> round(20 * math.log10(ThreeGpp().field(jnp.array([[0.0, 0.0, 1.0]]))[0, 0]), 3)
    8.0
    """

    def field(self, directions: Array) -> Array:
        x, y, z = jnp.unstack(directions[..., None, :], axis=-1)
        level = jnp.sqrt(x**2 + z**2 + _rounding(z) ** 2)
        azimuth, elevation = jnp.arctan2(x, z + _rounding(z)), jnp.arctan2(y, level)
        down_db = 12 * (azimuth**2 + elevation**2) / math.radians(65) ** 2
        return 10 ** ((8 - jnp.minimum(down_db, 30)) / 20)

    @property
    def reach(self) -> float:
        return 1.5


def _rounding(cosine: Array) -> float:
    """The horizon counts as in front, whichever way its cosine was rounded."""
    return 4 * float(jnp.finfo(cosine.dtype).eps)
