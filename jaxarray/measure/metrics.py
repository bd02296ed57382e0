"""The figures of an array, measured on the pattern itself and not on a solver's samples."""

import dataclasses
import math
import textwrap
from typing import Any

import jax
import numpy as np
from jaxtyping import ArrayLike

from jaxarray.errors import InputError
from jaxarray.measure.coverage import Known, known_directions, on_edge
from jaxarray.measure.curves import Arc
from jaxarray.measure.directivity import directivity
from jaxarray.measure.field import Field, single_powers
from jaxarray.measure.geometry import Geometry, across, sample_step
from jaxarray.measure.lobes import Lobes, find_lobes
from jaxarray.measure.regions import Region, parts_of
from jaxarray.measure.widths import widths
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction, theta_phi


def _shown(label: str, form: str) -> Any:
    return dataclasses.field(metadata={"label": label, "form": form})


@dataclasses.dataclass(frozen=True, repr=False)
class Metrics:
    """A figure that does not exist is None, as is one that an element pattern's samples leave
    open: `not_measured` then says why. docs/measures.md defines each.

    Attributes:
        elements, active_elements: how many there are, and how many have a weight that is not zero.
        beam_theta_deg, beam_phi_deg: the direction of the highest co-polar level, in degrees.
        peak_sidelobe_db: the highest other maximum, in dB from the beam.
        beamwidth_deg, cross_beamwidth_deg: between the half-power points, in degrees, in two planes
            at right angles.
        first_null_width_deg: between the first minima, in degrees.
        directivity_dbi: toward the beam, in dBi.
        efficiency: the power toward the beam, over the most that weights of the same norm give.
        dynamic_range: the largest amplitude over the smallest that is not zero.
        min_spacing: the least distance between two elements, in wavelengths.
        not_measured: why a figure is None, where an element pattern leaves it open.

    >>> import jaxarray as ja
    >>> round(ja.analyze(ja.layouts.linear(10)).directivity_dbi, 2)
    10.0
    """

    elements: int = _shown("elements", "{:,}")
    active_elements: int = _shown("switched on", "{:,}")
    beam_theta_deg: float = _shown("beam theta", "{:.3f} degrees")
    beam_phi_deg: float = _shown("beam phi", "{:.3f} degrees")
    peak_sidelobe_db: float | None = _shown("peak sidelobe", "{:z.2f} dB")
    beamwidth_deg: float | None = _shown("half-power width", "{:.4g} degrees")
    cross_beamwidth_deg: float | None = _shown("  at right angles", "{:.4g} degrees")
    first_null_width_deg: float | None = _shown("first-null width", "{:.4g} degrees")
    directivity_dbi: float | None = _shown("directivity", "{:z.2f} dBi")
    efficiency: float = _shown("efficiency", "{:.3g}")
    dynamic_range: float = _shown("dynamic range", "{:.4g}")
    min_spacing: float | None = _shown("least spacing", "{:.4g} wavelengths")
    not_measured: str | None = None

    @property
    def beam(self) -> np.ndarray:
        """The unit vector of the beam."""
        return direction(theta=self.beam_theta_deg, phi=self.beam_phi_deg)

    def as_dict(self) -> dict[str, Any]:
        """JSON values; `not_measured` only if there is a reason to give."""
        figures = dataclasses.asdict(self)
        return {k: v for k, v in figures.items() if v is not None or k != "not_measured"}

    def describe(self) -> str:
        """A line for each figure."""
        idle = {
            "active_elements": self.active_elements == self.elements,
            "cross_beamwidth_deg": self.cross_beamwidth_deg is None,
        }
        lines = []
        for field in dataclasses.fields(self):
            if field.metadata and not idle.get(field.name):
                value = getattr(self, field.name)
                text = "none" if value is None else field.metadata["form"].format(value)
                lines.append(f"{field.metadata['label']:18} {text}")
        if self.not_measured:
            label = f"{'not measured':19}"
            lines += textwrap.wrap(
                self.not_measured, 100, initial_indent=label, subsequent_indent=" " * 19
            )
        return "\n".join(lines)

    __repr__ = describe


def analyze(
    array: AntennaArray, beam: ArrayLike | None = None, region: Region | None = None
) -> Metrics:
    """Measure an array, in float64 whatever JAX's precision.

    Args:
        array: with its positions in wavelengths.
        beam: a unit vector. Of equally high lobes, the one nearest to it is taken for the beam.
        region: where to look for the beam and the sidelobes; by default, all that the array sees.

    Returns:
        The `Metrics`.

    >>> round(analyze(AntennaArray.at([0, 0.5], [1, -1j])).beam_theta_deg, 3)
    30.0
    """
    whole = _checked(array)
    driven = driven_part(whole)
    lobes = find_lobes(driven, _unit(beam), region)
    level, step = Field(driven).level, sample_step(driven)
    first, second = principal_planes(lobes)
    known, cut = known_directions(driven), searched_cut(lobes)
    centre = cut.centre if cut else None
    beamwidth, first_null = widths(level, lobes.beam, first, step, known, centre)
    is_line = Geometry.of(driven.positions).kind == "line"
    cross = None if is_line else widths(level, lobes.beam, second, step, known)[0]
    amplitudes = np.abs(whole.weights[whole.weights != 0])
    most = np.sum(amplitudes**2) * single_powers(whole, lobes.beam).sum()
    theta, phi = (round(float(degrees), 6) for degrees in theta_phi(lobes.beam))
    ratio = directivity(driven, lobes.beam)
    found = [beamwidth, first_null] + [cross] * (not is_line)
    return Metrics(
        elements=len(whole),
        active_elements=len(amplitudes),
        beam_theta_deg=theta,
        beam_phi_deg=phi % 360 if 0 < round(theta, 4) < 180 else 0.0,
        peak_sidelobe_db=lobes.sidelobe_db,
        beamwidth_deg=beamwidth,
        cross_beamwidth_deg=cross,
        first_null_width_deg=first_null,
        directivity_dbi=10 * math.log10(ratio) if 0 < ratio < math.inf else None,
        efficiency=float(10 ** (lobes.beam_db / 10) / most),
        dynamic_range=float(1 / amplitudes.min()),
        min_spacing=min_spacing(whole.positions),
        not_measured=None if known is None else _not_measured(known, lobes, found, step),
    )


def driven_part(array: AntennaArray) -> AntennaArray:
    """The array without its switched-off elements, unless each has a pattern of its own."""
    on = np.asarray(array.weights) != 0
    if on.all() or (array.element is not None and array.element.count > 1):
        return array
    parts = {name: getattr(array, name) for name in ("positions", "weights", "orientations")}
    return array.replace(**{k: np.asarray(v)[on] for k, v in parts.items() if v is not None})


def principal_planes(lobes: Lobes) -> tuple[np.ndarray, np.ndarray]:
    """Two unit vectors across the beam. The first is along the cut that was searched, if it was
    one; else along x for a beam at a pole, along azimuth for one on the horizon, or along theta."""
    beam, (theta, phi) = lobes.beam, theta_phi(lobes.beam)
    if cut := searched_cut(lobes):
        first = np.cross(np.cross(cut.start, cut.toward), beam)
    elif lobes.aim == "pole":
        first = np.array([np.sign(beam[2]), 0, 0])
    elif lobes.aim == "horizon":
        first = direction(azimuth=phi + 90)
    else:
        first = direction(theta=theta + 90, phi=phi)
    first = across(beam, first / (np.linalg.norm(first) or 1))
    return first, np.cross(beam, first)


def searched_cut(lobes: Lobes) -> Arc | None:
    """The cut that holds the beam, if only cuts were searched."""
    parts = parts_of(lobes.region)
    cuts = [part for part in parts if isinstance(part, Arc)]
    holding = (cut for cut in cuts if cut.speed and cut.contains(lobes.beam))
    return next(holding, None) if len(cuts) == len(parts) else None


def _not_measured(known: Known, lobes: Lobes, widths: list[float | None], step: float) -> str:
    """Which figures an element pattern's samples leave open, and why."""
    missing = ["directivity", *["peak sidelobe"] * lobes.cut_short]
    missing += ["widths that reach past them"] * (None in widths)
    text = f"{known.describe()}. Its samples do not determine the {' or the '.join(missing)}"
    if on_edge(known.region, lobes.beam, step / 50):
        return f"{text}. The highest level is where they end, so the true beam may lie beyond"
    return f"{text}. The beam and the sidelobes were sought among them alone"


def min_spacing(positions: np.ndarray) -> float | None:
    """The least distance between two elements; None if there is only one."""
    points = np.asarray(positions, float)
    if len(points) < 2:
        return None
    if np.count_nonzero(np.ptp(points, axis=0)) <= 1:
        return float(np.diff(np.sort(points[:, np.ptp(points, axis=0).argmax()])).min())
    from scipy.spatial import KDTree

    return float(KDTree(points).query(points, k=[2])[0].min())


def _checked(array: AntennaArray) -> AntennaArray:
    """In NumPy and float64, with its largest weight scaled to 1."""
    if not isinstance(array, AntennaArray):
        raise InputError(f"found a {type(array).__name__}; give an AntennaArray")
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(array)):
        raise InputError(
            "analyze searches the pattern on the host, so grad, jit and vmap cannot trace it; use "
            "the traced functions in jaxarray.figures: directivity, efficiency, eirp, beamwidth "
            "and peak_sidelobe"
        )
    plain = AntennaArray.at(array.positions, array.weights)
    largest = np.abs(plain.weights).max()
    if not largest:
        raise InputError("every weight is zero; drive at least one element")
    weights = np.where(np.abs(plain.weights) > 1e-300 * largest, plain.weights / largest, 0)
    return array.replace(positions=plain.positions, weights=weights)


def _unit(beam: ArrayLike | None) -> np.ndarray | None:
    if beam is None:
        return None
    vector = np.asarray(beam, float)
    if vector.shape != (3,) or not 0 < np.linalg.norm(vector) < math.inf:
        raise InputError(f"beam is {beam!r}; give a unit vector, such as direction(angle=30)")
    return vector / np.linalg.norm(vector)
