"""Putting a pattern on an array: which way each element faces, and what counts as co-polar."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import ArrayLike

from jaxarray.errors import InputError, advise
from jaxarray.model.array import AntennaArray
from jaxarray.model.elements.function import FunctionPattern
from jaxarray.model.elements.grid import rotated
from jaxarray.model.elements.pattern import Pattern
from jaxarray.model.elements.polarisation import Polarised, Referenced, jones_vector
from jaxarray.model.elements.reference import choose_reference, facing_frames
from jaxarray.model.elements.table import TablePattern

ORIGINS = ("element", "array", "phase_centre")


def with_element(
    array: AntennaArray,
    pattern: Pattern | Callable[..., Any],
    *,
    polarisation: str | float | None = None,
    copolar: str | float | None = None,
    boresight: ArrayLike | None = None,
    origin: str = "element",
) -> AntennaArray:
    """The array with this element pattern. Call it outside `jit`, once orientations are set.

    Args:
        array: with its orientations, if it has any.
        pattern: a `Pattern`, or a JAX function of a unit vector in the element's frame.
        polarisation: makes a scalar pattern a polarised one: "x", "y", "rhcp", "lhcp", or an
            angle in degrees from the element's x toward its y.
        copolar: the array's reference. "x", "y" or "z" is Ludwig-3 with the field along that axis
            at boresight; also "rhcp", "lhcp", "theta", "phi", or an angle in degrees from the
            boresight's theta toward its phi. By default, the one that holds most power.
        boresight: the vector about which Ludwig-3 is taken; by default, the mean normal, or
            the beam of a sampled pattern that points elsewhere.
        origin: the point that a table was taken about. "array": the array's origin, and on the
            array's axes. "phase_centre": not known, so its phase centre is put on the element.

    Returns:
        The copy, with its `element` set.

    >>> from jaxarray.model.elements.analytic import Patch
    >>> with_element(oriented(AntennaArray.at([0, 0.5]), rotation=90), Patch()).element.name
    'y'
    """
    if isinstance(pattern, Referenced):
        pattern = pattern.pattern
    elif not isinstance(pattern, Pattern):
        if not callable(pattern) or isinstance(pattern, type):
            raise InputError(f"found a {type(pattern).__name__}; give a pattern or a function")
        pattern = FunctionPattern(pattern)
    if pattern.count not in (1, len(array)):
        raise InputError(f"found {pattern.count} patterns; give 1, or {len(array)}: one an element")
    pattern = pattern if origin == "element" else _moved(pattern, array, origin)
    sketch = pattern.sketch()
    if polarisation is not None:
        if sketch is not None:
            raise InputError(
                advise("this pattern has a polarisation of its own; remove {polarisation}")
            )
        pattern = Polarised(pattern, jones_vector(polarisation))
        sketch = pattern.sketch()
    if sketch is None:
        if copolar is not None or boresight is not None:
            advice = advise("add {polarisation}", "remove {copolar} and {boresight}")
            raise InputError(f"a scalar pattern is wholly co-polar; {advice}")
        return array.replace(element=pattern)
    if boresight is not None and copolar in ("theta", "phi"):
        raise InputError(f"copolar {copolar} is about the z axis; {advise('remove {boresight}')}")
    boresight = None if boresight is None else np.asarray(boresight, float)
    frame, copolar = choose_reference(sketch, array, boresight, copolar)
    spherical = copolar in ("theta", "phi")
    frame = np.eye(3) if spherical else frame
    name = copolar if isinstance(copolar, str) else f"{copolar:g} degrees"
    element = Referenced(pattern, frame, jones_vector(copolar, frame), spherical, name)
    return array.replace(element=element)


def oriented(
    array: AntennaArray, normals: ArrayLike | None = None, rotation: ArrayLike = 0.0
) -> AntennaArray:
    """The array with its elements facing along `normals`, and then turned about them.

    Args:
        array: whose elements are to be turned.
        normals: one vector, or one for each element. An element's x is then horizontal and its y
            points upward; facing +z, they are the array's. By default, elements face as they did.
        rotation: in degrees from the element's x toward its y; one, or one for each element.

    Returns:
        The copy, with its `orientations` set.

    >>> import jaxarray as ja
    >>> ja.elements.oriented(ja.layouts.linear(2), normals=[0, 1, 0]).orientations.shape
    (2, 3, 3)
    """
    frames = np.eye(3)[None] if array.orientations is None else np.asarray(array.orientations)
    frames = frames if normals is None else facing_frames(np.atleast_2d(normals))
    degrees = np.ravel(rotation)
    for name, found in (("normals", len(frames)), ("rotations", len(degrees))):
        if found not in (1, len(array)):
            raise InputError(f"found {found} {name}; give 1, or {len(array)}: one an element")
    frames = np.broadcast_to(frames, (len(array), 3, 3)).copy()
    frames[..., :2] = rotated(frames[..., :2], degrees[:, None])
    return array.replace(orientations=frames)


def _moved(pattern: Pattern, array: AntennaArray, origin: str) -> Pattern:
    """A table's patterns, referred to their elements."""
    if isinstance(pattern, Polarised):
        return dataclasses.replace(pattern, pattern=_moved(pattern.pattern, array, origin))
    if origin not in ORIGINS or not isinstance(pattern, TablePattern):
        raise InputError(f"origin is {origin!r}; give one of {', '.join(ORIGINS)}, for a table")
    if origin == "phase_centre":
        return dataclasses.replace(pattern, centres=np.zeros_like(pattern.centres))
    if pattern.count != len(array):
        raise InputError(f"origin array needs a pattern for each of the {len(array)} elements")
    centres = pattern.centres - array.positions
    return dataclasses.replace(pattern, centres=centres, frames=array.orientations)
