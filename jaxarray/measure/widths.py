"""The width of a beam along a great circle: at half power, and between its first nulls."""

import math
from collections.abc import Callable

import numpy as np

from jaxarray.measure.coverage import Known
from jaxarray.measure.curves import Arc
from jaxarray.measure.field import ZERO_DB
from jaxarray.measure.lobes import FLOOR_DB
from jaxarray.measure.peaks import Level, refine

_HALF_POWER_DB = 10 * math.log10(0.5)
Along = Callable[[np.ndarray], np.ndarray]


def widths(
    level: Level,
    beam: np.ndarray,
    sideways: np.ndarray,
    step: float,
    known: Known | None = None,
    centre: np.ndarray | None = None,
) -> tuple[float | None, float | None]:
    """Both, in degrees, on the circle that leaves the beam toward a unit vector normal to it.

    The first null is the first minimum at or past half power. None: the level never falls so far
    within the `known` directions. A cone's circle has a `centre`, about which angles then count.
    """
    top, centre = float(level(beam[None])[0]), np.zeros(3) if centre is None else centre
    radius, sides = float(np.linalg.norm(beam - centre)), []
    for sense in (sideways, -sideways):
        circle = Arc(0, math.tau, beam - centre, radius * sense, centre)
        side = _walk(
            lambda t, at=circle.at: level(at(t)) - top,  # type: ignore[misc]
            min(step / 3, 0.005),
            math.tau if known is None else _known_turn(circle, known),
        )
        if math.isnan(side[0]):
            return None, None
        sides.append(side)
    half_power, first_null = np.degrees(np.sum(sides, axis=0)).tolist()
    return half_power, None if math.isnan(first_null) else first_null


def _known_turn(circle: Arc, known: Known) -> float:
    """How far the circle runs from its start before it leaves the known directions."""
    stretches = circle.clipped(lambda directions: known.margin(directions) + 1e-8)
    # It stops just short, because a table drops to zero where it ends.
    return max([0.0, *(part.high - 1e-7 for part in stretches if part.low <= 0)])


def _walk(along: Along, gap: float, end: float) -> tuple[float, float]:
    """The angles from the beam to half power and to the first null, on one side; or NaN."""
    span = 256 * gap
    while True:
        t = np.minimum(gap * np.arange(math.ceil(min(span, end) / gap) + 1), end)
        values = np.maximum(along(t), FLOOR_DB)
        dips = 1 + np.flatnonzero((values[1:-1] <= values[:-2]) & (values[1:-1] < values[2:]))
        dips = dips[values[dips] < _HALF_POWER_DB + 0.5][:64]
        if len(dips):
            bottoms, depths = refine(lambda t: -along(t), t[dips], gap, 0, end)
            if (deep := -depths <= _HALF_POWER_DB + 1e-9).any():
                break
        if span >= end:
            outer = int((values <= _HALF_POWER_DB).argmax())
            half = _crossing(along, t[outer - 1], t[outer], _HALF_POWER_DB) if outer else math.nan
            return half, math.nan
        span *= 8
    last, null = dips[deep.argmax()], float(bottoms[deep.argmax()])
    below = np.flatnonzero(values[:last] <= _HALF_POWER_DB)
    outer = below[0] if len(below) else last
    half_power = _crossing(along, t[outer - 1], t[outer] if len(below) else null, _HALF_POWER_DB)
    if values[last - 1] == FLOOR_DB:
        # A null of high order is the middle of a stretch lost in rounding; a shadow begins at once.
        first = (values == FLOOR_DB).argmax()
        start = _crossing(along, t[first - 1], t[first], FLOOR_DB)
        null = (start + _crossing(along, t[last + 1], t[last], FLOOR_DB)) / 2
        if np.median(along(t[first:last])) < ZERO_DB + 150:
            null = start
    return half_power, null


def _crossing(along: Along, above: float, below: float, value: float) -> float:
    for _ in range(6):
        t = np.linspace(above, below, 33)
        index = 1 + np.r_[along(t[1:-1]) <= value, True].argmax()
        above, below = t[index - 1], t[index]
    return float(above + below) / 2
