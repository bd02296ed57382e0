"""Moves from good designs of a line with free positions."""

import numpy as np

from jaxarray.spaces.line import LineSpace


def line_radii(spacing: LineSpace, variables: np.ndarray) -> np.ndarray:
    x = np.cumsum(np.r_[0, _gaps(spacing, variables)])
    return x if spacing.symmetric else np.abs(x - x[-1] / 2)


def move_line(
    spacing: LineSpace, rng: np.random.Generator, variables: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """Relocate an element, swap gaps, redraw a stretch, or take a stretch from `other`."""
    gaps, least = _gaps(spacing, variables), spacing.min_spacing

    def roomy() -> int:
        """A gap, likelier the more it has to spare: where elements are packed, all is settled."""
        spare = np.maximum(gaps - least, 1e-12)
        return int(rng.choice(len(gaps), p=spare / spare.sum()))

    match rng.integers(4) if len(gaps) > 1 else None:
        case 0:
            leaving = min(roomy() if rng.random() < 0.7 else rng.integers(len(gaps)), len(gaps) - 2)
            gaps = np.r_[gaps[:leaving], gaps[leaving : leaving + 2].sum(), gaps[leaving + 2 :]]
            into, share = roomy(), rng.uniform(0.2, 0.8)
            gaps = np.r_[
                gaps[:into], gaps[into] * share, gaps[into] * (1 - share), gaps[into + 1 :]
            ]
        case 1:
            for _ in range(rng.integers(1, 4)):
                i = roomy()
                j = np.clip(i + rng.choice([-3, -2, -1, 1, 2, 3]), 0, len(gaps) - 1)
                gaps[[i, j]] = gaps[[j, i]]
        case 2:
            middle, half = roomy(), rng.integers(2, 10)
            stretch = gaps[max(middle - half, 0) : middle + half]
            stretch[:] = least + (stretch - least).sum() * rng.dirichlet(np.ones(len(stretch)))
        case 3:
            borrowed = _gaps(spacing, other)
            if not spacing.symmetric and rng.random() < 0.5:
                borrowed = borrowed[::-1]
            first, last = np.sort(rng.integers(len(gaps), size=2))
            part = [slice(first, last), slice(first, None), slice(last)][rng.integers(3)]
            gaps[part] = borrowed[part]
    # A closed gap is opened a little, or it would have no gradient.
    claims = np.maximum(gaps - least, 0) + 2e-3 * np.mean(np.abs(gaps - least)) + 1e-12
    return np.sqrt(claims / claims.mean())


def _gaps(spacing: LineSpace, variables: np.ndarray) -> np.ndarray:
    """Near enough for a move: it leaves out the maximum spacing, which descent puts back."""
    slack = max(spacing.aperture - (spacing.elements - 1) * spacing.min_spacing, 0)
    claims = variables.astype(float) ** 2
    return spacing.min_spacing + claims / claims.sum() * slack / (1 + spacing.symmetric)
