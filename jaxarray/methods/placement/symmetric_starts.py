"""Layouts of identical sectors, as starts for a sparse disc that need have no symmetry.

With an odd number of sectors, the pattern has twice as many identical wedges, so there are half as
many lobes to hold down for each variable. Such a search is also several times as cheap.
"""

import dataclasses
import math

import numpy as np

from jaxarray.spaces import capacity
from jaxarray.spaces.aperture import Circle
from jaxarray.spaces.outline import OutlineSpace, PlanarSpace, orbits

_SPARSE_AREA = 2.0
"""In square wavelengths for each element. In a denser disc, symmetric layouts are worse."""
_SIZES = 0.5, 2.5
"""The elements in a sector, beside the root of the number of all."""
_TRIED = 2


def symmetric_spaces(space: PlanarSpace, frequency_ratio: float) -> list[OutlineSpace]:
    """The same room in sectors, which leave as few elements over as they can; none if it does not
    suit them. `frequency_ratio` is the highest."""
    if type(space) is not OutlineSpace or space.size != space.elements or space.on_line:
        return []
    count, aperture = space.elements, space.aperture
    zones = [aperture.outline, *aperture.keep_outs]
    if not all(isinstance(zone, Circle) and not np.any(zone.centre) for zone in zones):
        return []
    radius = frequency_ratio * space.spread * aperture.half_size[0]
    if space.spacing.body is not None or math.pi * radius**2 < _SPARSE_AREA * count:
        return []
    fewest, most = (share * math.sqrt(count) for share in _SIZES)
    orders = [n for n in range(3, count, 2) if fewest <= count // n <= most]
    orders.sort(key=lambda n: (count % n, abs(n - math.sqrt(count))))
    found = [_in_sectors(space, order) for order in orders[:_TRIED]]
    return [each for each in found if len(each.sites) >= each.size]


def completed(points: np.ndarray, space: PlanarSpace) -> np.ndarray:
    """With the elements that the sectors left over, each in the largest hole."""
    sites = np.asarray(space.sets[0].sites)
    while len(points) < space.sets[0].elements:
        clear = np.linalg.norm(sites[:, None] - points, axis=-1).min(axis=1)
        points = np.vstack([points, sites[clear.argmax()]])
    return points


def _in_sectors(space: OutlineSpace, order: int) -> OutlineSpace:
    size, left = divmod(space.elements, order)
    none, centre = np.zeros((0, 2)), bool(left) and not space.aperture.keep_outs
    fixed, source, turn = orbits(size, order, none, centre, none)
    sites = capacity.sites(space.aperture, len(space.sites), order)
    return dataclasses.replace(
        space, fixed=fixed, source=source, turn=turn, sites=sites, size=size, sectors=order
    )
