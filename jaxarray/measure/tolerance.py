"""What random errors do to a pattern, from many drawn arrays."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxarray.errors import InputError
from jaxarray.measure import tolerance_fourier
from jaxarray.measure.coverage import known_directions
from jaxarray.measure.curves import Arc
from jaxarray.measure.directivity import mean_power_db
from jaxarray.measure.field import Field, decibels
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.half_width import with_half_width
from jaxarray.measure.lobes import Lobes, find_lobes
from jaxarray.measure.mask import MASK_SLACK_DB, Mask
from jaxarray.measure.metrics import driven_part, principal_planes
from jaxarray.measure.regions import Area, parts_of
from jaxarray.measure.tolerance_trials import Errors, Probes, Trials, mean_powers, run_trials
from jaxarray.measure.view import view
from jaxarray.model.array import AntennaArray

PERCENTILES = (5, 50, 90, 95, 99)
_MAX_SAMPLES = 3_000_000
_MAX_WORK = 2e12
_TERMS_A_ROW = 100
"""About what a direction costs by FFT, in terms of the direct sum."""


class Production(NamedTuple):
    """The errors with which an array is built, and the trials that stand for them."""

    errors: Errors
    trials: int
    seed: int


def share_interval(share: float, trials: int, deviations: float = 1.96) -> tuple[float, float]:
    """Wilson's interval for a share of some trials; by default, at 95% confidence.

    >>> np.round(share_interval(0.5, 100), 3).tolist()
    [0.404, 0.596]
    """
    pull = deviations**2 / trials
    middle, half = share + pull / 2, math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return max(middle - half, 0) / (1 + pull), min((middle + half) / (1 + pull), 1)


@dataclasses.dataclass(frozen=True, eq=False)
class Envelope:
    """The pattern on one cut through the beam, in dB.

    Attributes:
        axis: what `degrees` measures.
        percentiles_db: a row for each of `PERCENTILES`, over the first 2,000 trials.
        limit_db: the mask's upper limits; infinite where there is none.
    """

    axis: str
    degrees: np.ndarray
    nominal_db: np.ndarray
    percentiles_db: np.ndarray
    limit_db: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ToleranceResult:
    """The arrays hold a figure for each trial. Levels are relative to that trial's own beam.

    Attributes:
        sidelobe_db: None if the pattern has no sidelobes.
        violation_db: None without a mask to break.
        beam_change_db: of the field that counts as 0 dB.
        floor_db: the mean power that the errors scatter along the cut, over the mean beam's.
    """

    sidelobe_db: np.ndarray | None
    violation_db: np.ndarray | None
    beam_change_db: np.ndarray
    nominal_sidelobe_db: float | None
    floor_db: float
    envelope: Envelope

    @property
    def mask_yield(self) -> float | None:
        """The share of the trials that hold the mask."""
        if self.violation_db is None:
            return None
        return float(np.mean(self.violation_db <= MASK_SLACK_DB))

    @property
    def yield_interval(self) -> tuple[float, float] | None:
        """Where the yield of endless trials lies, with 95% confidence."""
        share = self.mask_yield
        return None if share is None else share_interval(share, len(self.beam_change_db))

    def as_dict(self) -> dict[str, Any]:
        """JSON values. Each spread maps a percentile to its figure."""
        return {
            "trials": len(self.beam_change_db),
            "nominal_sidelobe_db": self.nominal_sidelobe_db,
            "peak_sidelobe_db": _spread(self.sidelobe_db),
            "mask_violation_db": _spread(self.violation_db),
            "yield": self.mask_yield,
            "yield_interval": self.yield_interval,
            "beam_change_db": _spread(self.beam_change_db),
            "floor_db": self.floor_db,
        }

    def describe(self) -> str:
        """A table of the percentiles, then the floor and the yield."""
        trials = len(self.beam_change_db)
        lines = [f"{f'{trials:,} trials':18}" + "".join(f"{p:7}%" for p in PERCENTILES)]
        for label, values in (
            ("peak sidelobe", self.sidelobe_db),
            ("mask violation", self.violation_db),
            ("beam level change", self.beam_change_db),
        ):
            if spread := _spread(values):
                lines.append(f"{label:18}{''.join(f'{v:z8.2f}' for v in spread.values())} dB")
        lines.append(f"{'mean error floor':18} {self.floor_db:.2f} dB")
        if (share := self.mask_yield) is not None:
            low, high = share_interval(share, trials)
            lines.append(
                f"{'yield':18} {share:.1%} ({round(share * trials):,} hold the mask); "
                f"{low:.1%} to {high:.1%} with 95% confidence"
            )
        return "\n".join(lines)

    __repr__ = describe


def draw_errors(
    array: AntennaArray,
    errors: Errors,
    mask: Mask | None,
    trials: int,
    seed: int,
    mean_power_of: Callable[[AntennaArray], Callable[[AntennaArray], jax.Array]],
    with_sidelobes: bool = True,
) -> ToleranceResult:
    """Measure `trials` copies of the array, each with its own errors.

    The sidelobes are the mask's or else, `with_sidelobes` and no shape, all outside the main lobe.
    Limits in dBi need `mean_power_of`, which makes the traced mean power for an array's layout.
    """
    if (errors.position or 0) > 1:
        raise InputError(
            f"tolerance.position: {errors.position:g} wavelengths leaves no beam; give 1 or less"
        )
    plain = AntennaArray.at(array.positions, array.weights)
    if not plain.weights.any():
        raise InputError("every weight is zero; drive at least one element")
    weights = plain.weights / np.abs(plain.weights).max()
    array = driven_part(array.replace(positions=plain.positions, weights=weights))
    if mask is None:
        lobes = find_lobes(array)
        mask = Mask(beam=lobes.beam)
    else:
        mask = with_half_width(array, mask)
        seen = mask.shape.region if mask.shape else view(array, mask.beam)
        lobes = find_lobes(array, mask.beam, seen)
    unstated = mask.sidelobes is None and mask.shape is None and lobes.sidelobe_db is not None
    unstated &= with_sidelobes
    asked = dataclasses.replace(mask, sidelobes=lobes.region) if unstated else mask
    axis, degrees, cut = _cut(array, mask, lobes)
    by_fourier, density = tolerance_fourier.suits(array, errors), _density(array, asked)
    samples = tolerance_fourier.sample(asked, array) if by_fourier else asked.sample(array, density)
    if unstated:
        main = np.zeros(len(samples), bool)
        main[samples.sidelobe] = _in_main_lobe(array, samples.directions[samples.sidelobe], lobes)
        samples = samples.take(~main)
    run: Callable[..., Trials]
    if by_fourier:
        run = tolerance_fourier.FourierTrials(array, errors, asked, samples, cut).run
        work = _TERMS_A_ROW * len(samples)
    else:
        probes = Probes.build(array, samples, density, cut)
        run, work = (
            functools.partial(run_trials, array, probes=probes),
            len(array) * len(probes.coarse),
        )
    if trials * work > _MAX_WORK:
        most = int(_MAX_WORK / work)
        raise InputError(f"trials: {trials:,} of this array would take hours; give up to {most:,}")

    with jax.enable_x64(True):
        nominal = run(jax.tree.map(lambda error: 0 * error, errors), trials=1, seed=seed)
        drawn = run(errors, trials=trials, seed=seed)
        violation_db, reference_dbi = drawn.violation_db, math.nan
        if mask.has_dbi:
            shares = mean_powers(array, errors, mean_power_of(array), lobes.beam, trials, seed)
            mean_db = mean_power_db(array)
            violation_db = np.fmax(violation_db, drawn.over_dbi - mean_db - decibels(shares) / 2)
            reference_dbi = nominal.reference_db[0] - mean_db
    limit = np.full(len(cut), np.inf)
    for band in mask.limits:
        rows = band.region.contains(cut) & (band.polarisation == "co")
        relative_db = band.level_db(cut[rows]) - (reference_dbi if band.dbi else 0)
        limit[rows] = np.minimum(limit[rows], relative_db)
    levels = decibels(drawn.cut) - drawn.reference_db[: len(drawn.cut), None]
    scattered = np.var(drawn.cut, axis=0, ddof=1).mean()
    beam = np.mean(10 ** (drawn.reference_db / 20))
    has_sidelobes = samples.sidelobe.any()
    return ToleranceResult(
        sidelobe_db=drawn.sidelobe_db if has_sidelobes else None,
        violation_db=violation_db if mask.constrains else None,
        beam_change_db=drawn.reference_db - nominal.reference_db,
        nominal_sidelobe_db=float(nominal.sidelobe_db[0]) if has_sidelobes else None,
        floor_db=float(decibels(np.sqrt(scattered) / beam)),
        envelope=Envelope(
            axis,
            degrees,
            decibels(nominal.cut[0]) - nominal.reference_db,
            np.percentile(levels, PERCENTILES, axis=0),
            limit,
        ),
    )


def _spread(values: np.ndarray | None) -> dict[str, float] | None:
    if values is None:
        return None
    return {str(p): float(np.percentile(values, p)) for p in PERCENTILES}


def _density(array: AntennaArray, mask: Mask) -> float:
    """Of samples across a lobe: enough to miss no more than a few hundredths of a decibel."""
    regions = [band.region for band in mask.bands] + ([mask.sidelobes] if mask.sidelobes else [])
    areas = [part for region in regions for part in parts_of(region) if isinstance(part, Area)]
    density = 14.0 if areas else 48.0
    count = sum(area.count(sample_step(array, density)) for area in areas)
    return max(density / max(count / _MAX_SAMPLES, 1) ** 0.5, 6)


def _in_main_lobe(array: AntennaArray, directions: np.ndarray, lobes: Lobes) -> np.ndarray:
    """Whether the way uphill from each direction ends at the beam."""
    from scipy.spatial import KDTree

    assert lobes.sidelobe_db is not None
    level = Field(array).level(directions)
    # Over a level array the samples are even in (u, v), and far apart in z near the horizon.
    flat = not np.ptp(array.positions[:, 2]) and directions[:, 2].min() > -1e-6
    places = directions[:, :2] if flat else directions
    near = KDTree(places).query(places, k=min(9, len(places)))[1].reshape(len(places), -1)
    uphill = near[np.arange(len(near)), level[near].argmax(axis=1)]
    for _ in range(12):
        uphill = uphill[uphill]
    above_sidelobes = level[uphill] > lobes.beam_db + lobes.sidelobe_db + 0.01
    nearest = np.argmax(directions @ lobes.beam)
    beside_beam = np.linalg.norm(places[uphill] - places[nearest], axis=1) < sample_step(array, 2)
    return above_sidelobes | beside_beam


def _cut(array: AntennaArray, mask: Mask, lobes: Lobes) -> tuple[str, np.ndarray, np.ndarray]:
    """The name of an angle, its values and the directions, in the beam's first principal plane."""
    x, y, z = np.eye(3)
    normal = np.cross(lobes.beam, principal_planes(lobes)[0])
    stated = [
        p for r in (mask.sidelobes, *(b.region for b in mask.bands)) if r for p in parts_of(r)
    ]
    arcs = [p for p in stated if isinstance(p, Arc) and p.low < p.high and not p.centre.any()]
    normal = np.cross(arcs[0].start, arcs[0].toward) if arcs else normal
    if abs(normal[2]) > 0.999:
        axis, start, toward, reach = "Azimuth", x, y, 180
    else:
        toward = np.cross(normal, z) / np.linalg.norm(np.cross(normal, z))
        toward *= 1 if toward @ (x + 1e-3 * y) > 0 else -1
        start = np.cross(toward, normal) / np.linalg.norm(normal)
        start *= np.sign(start[2])
        phi = np.degrees(np.arctan2(toward[1], toward[0])).round(1) + 0
        axis = "Angle from broadside" + (f", toward phi = {phi:g}" if phi else "")
        reach = 180 if view(array, lobes.beam).contains(-z) else 90
    count = int(np.clip(np.radians(2 * reach) / sample_step(array, 8), 721, 4001))
    nulls = np.array([p.at(np.array(p.low)) for p in stated if isinstance(p, Arc)]).reshape(-1, 3)
    marked = np.degrees(np.arctan2(nulls @ toward, nulls @ start))
    degrees = np.sort(np.r_[np.linspace(-reach, reach, count), marked[np.abs(marked) < reach]])
    t = np.radians(degrees)[:, None]
    cut = np.cos(t) * start + np.sin(t) * toward
    known = known_directions(array, revolved=True)
    if known and (kept := known.contains(cut)).sum() > 1:
        return axis, degrees[kept], cut[kept]
    return axis, degrees, cut
