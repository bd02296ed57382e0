"""A half or a quadrant of a pattern, mirrored in the xz and yz planes."""

import numpy as np

from jaxarray.model.elements.grid import SAME_DEGREES, holes, rotated, stretches

_MISFIT = 0.1
"""Of the peak field: more than noise and a solver's mesh leave between mirror images."""


def mirrored(
    theta: np.ndarray, phi: np.ndarray, values: np.ndarray, only_if_likely: bool
) -> tuple[np.ndarray, np.ndarray, set[str]]:
    """The wider grid's phi and values, and the planes that were used.

    A plane is likely if the samples fill whole quadrants, their beam reaches it at half power,
    and those on its two sides agree. The front half of a panel that faces +x is not mirrored.
    """
    planes: set[str] = set()
    for plane in (0, 90, 180, 270):
        edges = np.ravel(stretches(phi))
        # A grid of cell centres stops half a step short of its plane.
        slack = SAME_DEGREES + min(np.diff(phi).min() / 2, 5)
        if not len(holes(phi)) or _apart(edges, plane).min() > slack:
            continue
        images = (2 * plane - phi) % 360
        new = np.ones(len(phi), bool)
        for low, high in stretches(phi):
            new &= _apart(images, (low + high) / 2) > (high - low) / 2 + SAME_DEGREES
        quadrants = np.abs((edges + 45) % 90 - 45).max() <= slack
        if only_if_likely and not (quadrants and _likely(phi, values, plane, slack)):
            continue
        phi, values = (
            np.r_[phi, images[new]],
            np.concatenate([values, _images(theta, phi, values, plane)[:, new]], axis=1),
        )
        order = np.argsort(phi)
        phi, values = phi[order], values[:, order]
        planes.add("yz" if plane % 180 else "xz")
    return phi, values, planes


def _likely(phi: np.ndarray, values: np.ndarray, plane: float, slack: float) -> bool:
    size = np.linalg.norm(values, axis=-1)
    on_plane = np.minimum(_apart(phi, plane), _apart(phi, plane + 180)) <= slack
    own, image = np.nonzero(_apart(phi[:, None], 2 * plane - phi) < SAME_DEGREES)
    misfit = np.abs(size[:, own] - size[:, image]).max(initial=0)
    return bool(
        size[:, on_plane].max() ** 2 >= size.max() ** 2 / 2 and misfit < _MISFIT * size.max()
    )


def _images(theta: np.ndarray, phi: np.ndarray, values: np.ndarray, plane: float) -> np.ndarray:
    """The field at each sample's mirror image. All the ways give it the same power; the one is
    taken that leaves the field whole across the plane and at the pole."""
    if values.shape[-1] == 1:
        return values
    twice = 2 * (phi - plane)[:, None]
    turn = np.exp(1j * np.radians(twice))[..., None]

    def image(way: int, samples: np.ndarray) -> np.ndarray:
        # A magnetic wall; an electric wall; like a monopole; either circular hand; any other.
        factors = [np.array([1, -1]), np.array([-1, 1]), 1, turn, 1 / turn]
        return samples * factors[way] if way < len(factors) else rotated(samples, -twice)

    edge, scale = _apart(phi, plane).argmin(), np.abs(values).max()
    poles = np.flatnonzero(theta % 180 == 0)[:1]

    def misfit(way: int) -> float:
        images = image(way, values)
        whole = rotated(values[poles], twice * np.where(theta[poles], 1, -1)[:, None, None])
        at_pole = np.abs(images[poles] - whole).max(initial=0)
        return max(np.abs(images[:, edge] - values[:, edge]).max(), at_pole, 2 * _MISFIT * scale)

    return image(min(range(6), key=misfit), values)


def _apart(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    return np.abs((first - second + 180) % 360 - 180)
