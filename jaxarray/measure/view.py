"""Where an array's lobes are looked for, so that no image of the beam is taken for a sidelobe."""

import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.geometry import Geometry, across
from jaxarray.measure.regions import Area, cap, cosine_disc, everywhere
from jaxarray.model.array import AntennaArray


def view(array: AntennaArray, beam: np.ndarray | None = None, reach: float = 1.0) -> Arc | Area:
    """For a line, the half circle from end to end through the beam; for a plane, the beam's side
    of it; for any other array, the sphere.

    Args:
        beam: a unit vector; by default, broadside.
        reach: above 1, how far direction cosines go beyond the visible region. It is for
            isotropic elements on a line or a plane.
    """
    geometry = Geometry.of(array.positions)
    along, _, normal = geometry.axes
    beam = normal if beam is None else beam
    if geometry.kind == "line":
        return Arc(0, 0, across(along, beam), along).out_to(reach)
    height = beam @ normal
    # Elements that face along their plane, as on a ring, radiate to both sides alike.
    if geometry.kind != "plane" or (array.element is not None and abs(height) < 1e-3):
        return everywhere()
    side = normal if height > -1e-9 else -normal
    return cosine_disc(side, reach) if is_flat(array) else cap(side)


def is_flat(array: AntennaArray) -> bool:
    """Whether the pattern is a function of direction cosines alone, which steering only shifts."""
    geometry = Geometry.of(array.positions)
    uneven = geometry.extents[1 if geometry.kind == "line" else 2 :].max()
    return array.element is None and geometry.kind in ("line", "plane") and uneven < 1e-5
