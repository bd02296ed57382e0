"""Short slots in a conducting cylinder or sphere, by modal series.

By reciprocity, a slot radiates toward a direction in proportion to the surface magnetic field that
a plane wave from there makes at the slot. Levels are relative to the same slot in an infinite
plane, at broadside. The series are differentiable in the direction and in the radius.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.model.elements.pattern import (
    Pattern,
    Sketch,
    combine,
    on_normal,
    polar_frame,
    pytree,
    static,
)
from jaxarray.model.phasor import phasor

FADE = math.sin(math.radians(5))
"""An infinite cylinder guides an unbounded wave along its axis, so fields fade within 5 degrees."""


class _Modal(Pattern):
    radius: Any
    modes: int

    def __post_init__(self) -> None:
        if not self.modes:
            size = math.tau * float(self.radius)
            # Past order ka the terms fall faster than exponentially: this leaves about 1e-10.
            object.__setattr__(self, "modes", math.ceil(size + 8.5 * size ** (1 / 3) + 4))

    @property
    def reach(self) -> float:
        return 0.5 + self.radius / 2


@pytree
class CylinderSlot(_Modal):
    """A slot in an infinite circular cylinder whose axis is parallel to the element's y.

    Attributes:
        radius: in wavelengths.
        axial: the slot lies along the axis, and is polarised across it; otherwise, the reverse.
        one_axis: all the elements' y axes are the same, so they share most of the work.
        modes: the length of the series; by default, enough for the radius.

    >>> import jaxarray as ja
    >>> slot = ja.elements.CylinderSlot(radius=2.0)
    >>> slot.axial
    True
    """

    radius: Any
    axial: bool = static(True)
    one_axis: bool = static(False)
    modes: int = static(0)

    def field(self, directions: Array) -> Array:
        # Rolled, the element's axes are the cylinder's: the normal, the tangent and the axis.
        rolled = jnp.roll(directions, 1, axis=-1)
        _, _, along, around = polar_frame(rolled)
        cos, sin = around[..., 1], -around[..., 0]
        off_axis = -along[..., :1, 2] if self.one_axis else -along[..., 2]
        sine = jnp.maximum(off_axis, FADE)
        x = math.tau * self.radius * sine
        soft, hard = _cylinder_modes(x, self.modes)

        def times(real: Array, values: Array) -> Array:
            return real.astype(values.dtype) * values

        scale = times(off_axis / (sine * math.pi * x), phasor(-x * cos / math.tau))
        if self.axial:
            e_phi = times(sine, -1j * scale * _clenshaw(hard, cos)[0])
            return jnp.roll(times(around, e_phi[..., None]), -1, axis=-1)
        orders = jnp.expand_dims(jnp.arange(self.modes), range(1, hard.ndim))
        e_phi = times(-rolled[..., 2] * sin / x, scale * _clenshaw(times(orders, hard), cos)[1])
        e_theta = -scale * _clenshaw(soft, cos)[0]
        return jnp.roll(combine(e_theta, along, e_phi, around), -1, axis=-1)

    def sketch(self) -> Sketch:
        return on_normal(1, 0) if self.axial else on_normal(0, 1)


@pytree
class SphereSlot(_Modal):
    """A slot in a sphere. It lies along the element's y, so it is polarised along x.

    Attributes:
        radius: in wavelengths.
        modes: the length of the series; by default, enough for the radius.

    >>> import jaxarray as ja
    >>> ball = ja.elements.with_element(ja.layouts.sphere(12, 1.0), ja.elements.SphereSlot(1.0))
    """

    radius: Any
    modes: int = static(0)

    def field(self, directions: Array) -> Array:
        theta, phi, along, around = polar_frame(directions)
        radius = jnp.asarray(self.radius, theta.dtype)
        inverse = -1j * phasor(radius)
        cosine, x = (part.astype(inverse.dtype) for part in (jnp.cos(theta), math.tau * radius))

        def add(carry: tuple[Array, ...], n: Array) -> tuple[tuple[Array, ...], None]:
            # With the Riccati-Hankel function xi, term is j^n / xi_n and ratio xi_(n-1) / xi_n.
            term, ratio, before, pi, e_plane, h_plane = carry
            ratio = _inverse((2 * n - 1) / x - ratio)
            term = 1j * term * ratio
            te = (2 * n + 1) / (n * (n + 1)) * term
            tm = -1j * te * _inverse(ratio - n / x)
            tau = n * cosine * pi - (n + 1) * before
            after = ((2 * n + 1) * cosine * pi - (n + 1) * before) / n
            sums = e_plane + tm * tau + te * pi, h_plane + tm * pi + te * tau
            return (term, ratio, pi, after, *sums), None

        zero = jnp.zeros_like(cosine)
        start: tuple[Array, ...] = inverse, jnp.full_like(inverse, -1j), zero, zero + 1, zero, zero
        orders = jnp.arange(1, self.modes + 1).astype(inverse.dtype)
        (*_, e_plane, h_plane), _ = jax.lax.scan(add, start, orders)
        scale = phasor(-radius * jnp.cos(theta)) / (2 * x)
        cos, sin = jnp.cos(phi)[..., None], jnp.sin(phi)[..., None]
        return combine(scale * e_plane, cos * along, scale * h_plane, -sin * around)

    def sketch(self) -> Sketch:
        return on_normal(1, 0)


def _cylinder_modes(x: Array, count: int) -> tuple[Array, Array]:
    """j^n / H_n(x) and j^n / H_n'(x), doubled for n > 0, along a new first axis."""
    first, second = _hankel01(x)
    step = (1 / x).astype(first.dtype)

    def next_order(carry: tuple[Array, Array], n: Array) -> tuple[Any, Any]:
        # Carrying 1 / H_n and H_(n-1) / H_n keeps the upward recurrence from overflowing.
        term, ratio = carry
        both = jnp.where(n == 0, term, 2 * term)
        after = _inverse(2 * n * step - ratio)
        return (1j * term * after, after), (both, both * _inverse(ratio - n * step))

    start = _inverse(first), -second * _inverse(first)
    return jax.lax.scan(next_order, start, jnp.arange(count).astype(first.dtype))[1]


def _clenshaw(terms: Array, cos: Array) -> tuple[Array, Array]:
    """The sums over n of terms[n] cos(n phi), and of terms[n] sin(n phi) / sin(phi)."""

    def down(carry: tuple[Array, Array], term: Array) -> tuple[tuple[Array, Array], None]:
        return (term + 2 * cos * carry[0] - carry[1], carry[0]), None

    cos = cos[None]
    zero = jnp.zeros((2, *cos.shape[1:]), cos.dtype)
    parts = jnp.stack([terms.real, terms.imag], axis=1)
    (this, last), _ = jax.lax.scan(down, (zero, zero), parts, reverse=True, unroll=4)
    return jax.lax.complex(*(this - cos * last)), jax.lax.complex(*last)


def _inverse(z: Array) -> Array:
    """1 / z, without the guards against overflow that keep XLA's division from vectorising."""
    square = z.real**2 + z.imag**2
    return jax.lax.complex(z.real / square, -z.imag / square)


def _hankel01(x: Array) -> tuple[Array, Array]:
    """Hankel's functions of the second kind, of orders 0 and 1, for x above about 0.05.

    Hankel's integral over u = s^2, by the trapezoid rule in t, where s = 0.3 sinh(t).
    """
    t = 0.125 * np.arange(30)
    u = (0.3 * np.sinh(t)) ** 2
    weights = np.where(t, 2, 1) * 0.125 * 0.3 * np.cosh(t) * np.exp(-u) / math.sqrt(math.pi)

    def add(sums: tuple[Array, Array], node: Array) -> tuple[tuple[Array, Array], None]:
        square, weight = node
        b = square / (2 * x)
        size = jnp.sqrt(1 + b * b)
        real = jnp.sqrt((size + 1) / 2)
        imag = -b / (2 * real)  # real + j imag is the root of 1 - j b
        first = jax.lax.complex(weight * real / size, -weight * imag / size)
        second = jax.lax.complex(2 * weight * square * real, 2 * weight * square * imag)
        return (sums[0] + first, sums[1] + second), None

    wave = phasor(0.125 - x / math.tau)
    zero = jnp.zeros_like(wave)
    (first, second), _ = jax.lax.scan(add, (zero, zero), np.c_[u, weights].astype(x.dtype))
    wave *= jnp.sqrt(2 / (math.pi * x)).astype(wave.dtype)
    return wave * first, 1j * wave * second
