"""The directions in which a planar array's sidelobes are held down."""

import dataclasses
import math

import numpy as np

from jaxarray.model.directions import direction


@dataclasses.dataclass(frozen=True)
class SidelobeRegion:
    """The region to hold down, in (u, v) counted from the beam: a disc without the main lobe."""

    beam: np.ndarray
    half_width: float
    radius: float

    @property
    def centre(self) -> np.ndarray:
        return -self.beam[:2]

    def in_main_lobe(self, offsets: np.ndarray) -> np.ndarray:
        u, v = np.moveaxis(offsets - self.centre, -1, 0)
        return direction(u=u, v=v) @ self.beam > math.cos(math.radians(self.half_width))

    def skirt(self, step: float) -> np.ndarray:
        """Points around the main lobe's visible edge, at most `step` apart."""
        half_width = math.radians(self.half_width)
        count = 32 * math.ceil(math.tau * math.sin(half_width) / step / 32)
        around = np.arange(count) * math.tau / count
        across = np.linalg.svd(self.beam[None])[2][1:]
        ring = np.stack([np.cos(around), np.sin(around)], axis=1) @ across
        cone = math.cos(half_width) * self.beam + math.sin(half_width) * ring
        return cone[cone[:, 2] >= 0, :2] + self.centre

    def cell_limits(self, cells: np.ndarray, step: float) -> np.ndarray:
        """For cells at (u, v), on a new first axis: how far from its centre each is clear of the
        main lobe (negative if it is no sidelobe), the horizon's outward normal, and its distance.
        Lengths are in steps."""
        from scipy.spatial import KDTree

        skirt = KDTree(self.skirt(0.1 * step))

        def seen_as(sign: int) -> np.ndarray:
            """A cell stands for itself and for its image through the beam."""
            outward = cells - sign * self.centre
            length = np.linalg.norm(outward, axis=-1)
            to_horizon = (self.radius - length) / step
            clearance, _ = skirt.query(sign * cells, distance_upper_bound=2 * step)
            reach = np.clip(clearance / step - 1, 0, 0.5)
            reach[self.in_main_lobe(sign * cells) | (to_horizon < -0.5)] = -1
            normal = np.moveaxis(outward, -1, 0) / np.maximum(length, 1e-12)
            return np.stack([reach, *normal, to_horizon])

        own, image = seen_as(1), seen_as(-1)
        wider = (image[0] > own[0]) | ((image[0] == own[0]) & (image[3] > own[3]))
        return np.where(wider, image, own)
