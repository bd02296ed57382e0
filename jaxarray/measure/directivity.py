"""The power that an array radiates, and its directivity."""

import math

import numpy as np

from jaxarray.measure.coverage import known_directions
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import Geometry, diameter
from jaxarray.measure.view import is_flat
from jaxarray.model.array import AntennaArray
from jaxarray.model.elements.table import table_in

_NODES = 32
_CYCLES = 8
"""What a panel of so many Gauss nodes integrates to within rounding."""
_FEW_ELEMENTS = 1000


def directivity(array: AntennaArray, toward: np.ndarray) -> float:
    """The power toward a direction over its mean on the sphere, in both polarisations, as a ratio.
    NaN if an element pattern leaves part of the sphere unknown.

    >>> round(directivity(AntennaArray.at(0.25 * np.arange(8)), np.array([0, 0, 1])), 3)
    4.163
    """
    return float(Field(array).power(toward) / 10 ** (mean_power_db(array) / 10))


def mean_power_db(array: AntennaArray) -> float:
    """What a level of the field exceeds its directivity by. NaN if that cannot be told."""
    mean = mean_power(array)
    # Weights that cancel almost wholly leave a mean that is all rounding.
    rounding = 1e-13 * np.sum(np.abs(array.weights)) ** 2 if array.element is None else 0.0
    return 10 * math.log10(mean) if mean > rounding else math.nan


def mean_power(array: AntennaArray) -> float:
    """The mean of |co|^2 + |cross|^2 over the sphere; NaN if part of that is unknown."""
    if known_directions(array):
        return math.nan
    quick = is_flat(array) or Geometry.of(array.positions).kind == "line"
    if array.element is None and (len(array) <= _FEW_ELEMENTS or not quick):
        return _by_pairs(np.asarray(array.positions, float), np.asarray(array.weights, complex))
    return _by_quadrature(array)


def _by_pairs(positions: np.ndarray, weights: np.ndarray) -> float:
    """The closed form for isotropic elements: the sum of w_m conj(w_n) sinc(2 r_mn)."""
    total, size = 0.0, 1 + 2**16 // len(weights)
    parts = np.column_stack([weights.real, weights.imag])
    for start in range(0, len(weights), size):
        rows = slice(start, start + size)
        squares = sum(np.subtract.outer(axis[rows], axis[start:]) ** 2 for axis in positions.T)
        coupling = np.sinc(2 * np.sqrt(squares))
        coupling[:, size:] *= 2
        total += float(np.sum(parts[rows] * (coupling @ parts[start:])))
    return total


def _by_quadrature(array: AntennaArray) -> float:
    """Gauss's rule about a line's axis or a plane's normal, in panels that meet at the horizon."""
    geometry, size = Geometry.of(array.positions), diameter(array)
    line = geometry.kind == "line"
    axes = geometry.axes[[1, 2, 0]] if line else geometry.axes
    girth = diameter(array.replace(positions=array.positions @ axes[:2].T))
    # Extra panels keep a kink in an element's pattern from costing more than 1e-4 dB.
    extra = 0 if array.element is None else 64 if _is_cut_off(array) else 8
    flat = is_flat(array)
    halves = 1 if flat and not line else 2
    theta, theta_weights = _gauss(halves, size + extra)
    phi, phi_weights = (np.zeros(1), np.ones(1)) if flat and line else _gauss(4, girth + extra)
    theta_weights, phi_weights = (
        theta_weights * np.sin(theta) / halves,
        phi_weights / phi_weights.sum(),
    )
    around = np.column_stack([np.cos(phi), np.sin(phi)]) @ axes[:2]
    total, field = 0.0, Field(array)
    field.afford(len(theta) * len(phi))
    for rows in np.array_split(np.arange(len(theta)), 1 + len(theta) * len(phi) // 2**17):
        off_axis = theta[rows, None, None]
        power = field.power(np.sin(off_axis) * around + np.cos(off_axis) * axes[2])
        total += float(theta_weights[rows] @ power @ phi_weights)
    return total


def _is_cut_off(array: AntennaArray) -> bool:
    """Whether a table drops to zero at an edge other than its horizon, where no panels meet."""
    if (table := table_in(array.element)) is None:
        return False
    (first, last), phi = np.degrees(table.limits).round(6)
    return bool(first > 0 or last not in (90, 180) or np.ptp(phi) < 359.999)


def _gauss(quadrants: int, cycles_a_radian: float) -> tuple[np.ndarray, np.ndarray]:
    panels = max(math.ceil(cycles_a_radian * np.pi / 2 / _CYCLES), 1)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    width = np.pi / 2 / panels
    angles = width * (np.arange(quadrants * panels)[:, None] + (nodes + 1) / 2)
    return angles.ravel(), np.tile(weights * width / 2, quadrants * panels)
