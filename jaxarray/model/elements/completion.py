"""What a pattern's samples say of the directions that they leave out.

Values are (theta, phi, patterns, components), on the grid that `to_grid` gives.
"""

from typing import Literal, NamedTuple, get_args

import numpy as np

from jaxarray.errors import InputError, suggest
from jaxarray.model.elements.coverage import SPHERE, Coverage, Sector
from jaxarray.model.elements.grid import SAME_DEGREES, are_opposite, holes, stretches
from jaxarray.model.elements.mirror import mirrored

Unsampled = Literal["mirrored", "revolved", "zero", "unknown"]

FEW_CUTS_DEGREES = 40
"""Cuts further apart than this are a few cuts, and no longer a grid."""
_ALIKE = 0.05
"""Halves of a cut that differ by less of its peak field are taken for mirror images."""


class Completed(NamedTuple):
    """The grid to interpolate.

    Attributes:
        phi: ascending from the first angle covered, and maybe past 360.
        closed: whether phi goes all the way round.
        last_theta: up to which the field is defined.
        assumptions: in words, for the user.
    """

    theta: np.ndarray
    phi: np.ndarray
    values: np.ndarray
    closed: bool
    last_theta: float
    coverage: Coverage
    assumptions: list[str]


def complete(
    theta: np.ndarray, phi: np.ndarray, values: np.ndarray, unsampled: Unsampled | None
) -> Completed:
    """Extend the samples by the symmetry that is named or, with None, that they suggest."""
    if unsampled not in (None, *get_args(Unsampled)):
        advice = suggest(str(unsampled), get_args(Unsampled))
        raise InputError(f"unsampled is {unsampled!r}; {advice}")
    if len(theta) > 1 and (len(phi) == 1 or are_opposite(phi)):
        return _theta_cut(theta, phi, values, unsampled)
    if len(theta) == 1 and (len(phi) < 4 or not theta[0] % 180):
        raise InputError(f"the only theta is {theta[0]:g}, and it holds no cut; give more samples")
    if unsampled == "revolved":
        raise InputError('only a single cut along theta can be "revolved"; give "mirrored"')
    if unsampled == "zero" and len(theta) == 1:
        raise InputError('no field is "zero" all round one cut; leave it "unknown"')
    if np.isnan(values).any():
        return _crossed_cuts(theta, phi, values, unsampled)
    return _grid(theta, phi, values, unsampled)


def _grid(
    theta: np.ndarray, phi: np.ndarray, values: np.ndarray, unsampled: Unsampled | None
) -> Completed:
    said, sampled = [], phi
    # An embedded element's neighbours break its symmetry.
    if unsampled == "mirrored" or (unsampled != "unknown" and values.shape[2] == 1):
        phi, values, planes = mirrored(theta, phi, values, only_if_likely=unsampled != "mirrored")
        if planes:
            held = " and ".join(f"{low:g} to {high:g}" for low, high in stretches(sampled))
            where = " and ".join(sorted(planes)) + " plane" + "s" * (len(planes) > 1)
            said.append(f"covers phi {held}, and is completed by mirroring in the {where}")
        elif unsampled == "mirrored" and len(holes(phi)):
            raise InputError(
                'the samples cannot be "mirrored", as they do not end at phi = 0, 90, 180 or 270'
            )
    gaps, spans = np.diff(phi, append=phi[0] + 360), stretches(phi)
    few_cuts = len(theta) > 1 and np.median(gaps) > FEW_CUTS_DEGREES
    if few_cuts and gaps.max() < 90 + SAME_DEGREES:
        spans = [(0.0, 360.0)]
    closed = spans[0][1] - spans[0][0] == 360
    start = 0 if closed else int(gaps.argmax() + 1) % len(phi)
    turned = np.r_[phi[start:], phi[:start] + 360], np.roll(values, -start, axis=1)
    if len(theta) == 1:
        cone = tuple(Sector(float(theta[0]), float(theta[0]), *span) for span in spans)
        # A spline needs some height, though only its middle row is ever used.
        rows = theta[0] + min(5, theta[0] / 3, (180 - theta[0]) / 3) * np.arange(-2, 3)
        wide = turned[0], turned[1].repeat(len(rows), axis=0)
        return Completed(rows, *wide, closed, rows[-1], Coverage(cone), said)
    low, high, last = _theta_range(theta, closed, unsampled, said)
    sectors = tuple(Sector(low, high, *span) for span in spans)
    if few_cuts and unsampled == "unknown":
        sectors = _meridians(theta, phi)
    elif few_cuts and closed:
        cuts = ", ".join(f"{one:g}" for one in sampled)
        said.append(f"holds only the cuts phi = {cuts}; between them the field is interpolated")
    if unsampled == "zero" and len(sectors) == 1:
        sectors = (SPHERE,)
    return Completed(theta, *turned, closed, last, Coverage(sectors), said)


def _theta_range(
    theta: np.ndarray, closed: bool, unsampled: Unsampled | None, said: list[str]
) -> tuple[float, float, float]:
    """The first and last theta that are known, and the last at which the field is not zero."""
    first, last = float(theta[0]), float(theta[-1])
    # All round a pole, the cuts go on through it.
    first = 0.0 if closed and reaches_pole(theta) else first
    last = 180.0 if closed and reaches_pole(180 - theta[::-1]) else last
    short = max((last - theta[-2]) / 2, 1)
    if unsampled != "unknown" and 90 - short - SAME_DEGREES <= last <= 90 + SAME_DEGREES:
        held = f"theta {theta[0]:g} to {last:g}"
        said.append(f"covers {held}, and is taken to be zero below, as over a ground plane")
        return first, 180.0, max(last, 90.0)
    return first, last, last


def reaches_pole(angles: np.ndarray) -> bool:
    """Whether ascending angles from a pole begin within a step of it."""
    return bool(abs(angles[0]) <= np.diff(angles[:3]).max())


def _meridians(theta: np.ndarray, phi: np.ndarray) -> tuple[Sector, ...]:
    """A cut for each phi; opposite ones that meet at the pole are one."""
    first, last, cuts = float(theta[0]), float(theta[-1]), []
    for one in phi.tolist():
        paired = not first and np.abs((phi - one) % 360 - 180).min() < SAME_DEGREES
        if not (paired and one >= 180):
            cuts.append(Sector(-last if paired else first, last, one, one))
    return tuple(cuts)


def _theta_cut(
    theta: np.ndarray, phi: np.ndarray, values: np.ndarray, unsampled: Unsampled | None
) -> Completed:
    """One cut. The table holds it at every phi, but that counts only if its halves agree."""
    said: list[str] = []
    size, missing = np.linalg.norm(values, axis=-1), np.isnan(values).any(axis=(2, 3))
    halves_differ = missing.any() or np.ptp(size, axis=1).max() > _ALIKE * size.max()
    revolved = unsampled in ("revolved", "zero") or (unsampled is None and not halves_differ)
    if missing.any() and revolved:
        raise InputError(
            f'the cut is longer on one side of the pole, so it cannot be "{unsampled}"'
        )
    signed = np.column_stack([theta, -theta])[:, : len(phi)][~missing]
    if len(phi) == 1 and unsampled != "unknown":
        halves = [theta, -theta] if reaches_pole(theta) or theta[-1] == 180 else [theta]
        signed = np.concatenate(halves)
    cuts = [
        Sector(low - turn, high - turn, float(phi[0]), float(phi[0]))
        for low, high in stretches(np.unique(signed % 360))
        for turn in [180 if high - low == 360 else 360 * (low >= 180)]
    ]
    values = values.copy()
    for side in np.flatnonzero(missing.any(axis=0)):
        # Past its end, which the coverage marks, a cut keeps its last value.
        held = np.flatnonzero(~missing[:, side])
        nearest = np.interp(np.arange(len(theta)), held, np.arange(len(held))).round()
        values[:, side] = values[held[nearest.astype(int)], side]
    coverage, last = Coverage(tuple(cuts)), float(theta[-1])
    if revolved:
        low, high, last = _theta_range(theta, True, unsampled, said)
        band = SPHERE if unsampled == "zero" else Sector(low, high)
        coverage = Coverage((band,), None if unsampled else cuts[0])
    if coverage.cut:
        said = [
            f"holds only {cuts[0].describe()}. Alone, or in a line in that plane, it is measured "
            "on the cut; in any other array it is taken to be the same at every phi"
        ]
    return Completed(theta, phi, values, True, last, coverage, said)


def _crossed_cuts(
    theta: np.ndarray, phi: np.ndarray, values: np.ndarray, unsampled: Unsampled | None
) -> Completed:
    """The magnitudes between a horizontal and a vertical cut, as about their product.

    The vertical cut's front fades into its back round the horizon, and the horizontal cut then
    corrects that, less and less toward the poles. Both cuts are kept as they are.
    """
    size = np.abs(values)
    known = ~np.isnan(size[:, :, 0, 0])
    columns = np.flatnonzero(known.all(axis=0))
    row = np.flatnonzero(known.all(axis=1) & (theta % 180 != 0))[0]
    ahead = (1 + np.cos(np.radians(phi - phi[columns[0]])))[:, None, None] / 2
    front, back = size[:, columns[:1]], size[:, columns[-1:]]
    faded, tiny = ahead * front + (1 - ahead) * back, 1e-12 * np.nanmax(size)
    sine = np.sin(np.radians(theta))[:, None, None, None]
    share = np.minimum(sine / sine[row], 1)
    ratio = np.minimum(size[row] / (faded[row] + tiny), 1)
    # A ratio of two weak levels says little of the stronger ones above and below them.
    lowered = faded - np.minimum(faded, faded[row]) * (1 - ratio**share)
    # A ratio above 1 could be without bound, where the vertical cut has a null.
    profile = np.minimum((front + back) / (front[row] + back[row] + tiny), 1)
    whole = lowered + np.maximum(size[row] - faded[row], 0) * share * profile
    whole = np.where(np.isnan(size), whole, size) + 0j
    done = _grid(theta, phi, whole, unsampled)
    if unsampled == "unknown":
        level = float(theta[row])
        cone = (Sector(level, level, *span) for span in stretches(phi))
        return done._replace(coverage=Coverage((*cone, *_meridians(theta, phi[columns]))))
    said = (
        f"holds a horizontal cut, taken to be at theta {theta[row]:g}, and a vertical one; between "
        "them the field is estimated from their product"
    )
    return done._replace(assumptions=[said, *done.assumptions])
