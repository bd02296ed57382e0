"""What each table and key of a problem means, in a line, for `help(Problem)` and the schema.

The keys themselves come from the tables. A line is found by "table.key", or else by the key alone.
"""

import textwrap
import typing
from collections.abc import Iterator

from jaxarray.problem.table import Table, kinds_in

_LINES = """
array: the elements and their room
element: their pattern; isotropic if absent
vary: what the search may change
vary.positions: the positions are free
vary.weights: the weights are free, within what the feed can build
beam: where the main lobe points
shape: a shaped beam, whose level follows a function
limit: an upper limit or a null; without directions, over the sidelobes
target: a pattern to copy
tolerance: random errors of each element, as standard deviations
coupling: a scattering matrix, for the match of the design
goal: the figure to make best
search: the seed, the effort and the method
constraint: a hard limit on a figure
case: one duty, whose keys stand in place of the problem's own
codebook: a case for each of many beam directions
band: frequencies, at all of which every requirement holds

angle: degrees from broadside (+z) toward +x
axis_angle: degrees from +x, in the xz plane
azimuth: degrees from +x, in the xy plane
u, v: direction cosines along x and y
theta, phi: degrees from +z, and from +x
polygon_uv, polygon_theta_phi: the corners of a region of directions
name: what the report and messages call it
columns, sheet, phase_unit: how to read the table in a file
seed: the same seed gives the same result
off: dead elements, counted from 1; or "zero", those whose weight is 0
half_width: degrees from the beam at which the sidelobes begin
table, shape.file, limit.file: levels in dB along the range of directions

array.layout: how the elements are arranged
array.elements: their number, or one for each of two directions
array.spacing, array.aperture: the length between neighbours, or from end to end
array.radius: of a disc, ring, arc, cylinder or sphere
array.outline: the corners of the polygon that holds the elements, or a table of them
array.rings, array.radii: how many elements each concentric ring has, and its radius
array.transmit, array.receive: of a MIMO radar: the number of elements in each set
array.span: degrees from the first element of an arc to the last
array.file: a table of elements, or a result folder
array.unit: of every length in the problem; wavelengths by default
array.frequency_hz: at which lengths and patterns are taken
array.wave_speed: in m/s; by default, that of light
array.taper, array.sidelobe_db, array.nbar, array.taper_parameter: a named taper
array.weights, array.phases_deg, array.weights_file: fixed weights
element.kind: a built-in pattern, a formula or a file
element.pedestal, element.exponent: of the raised cosine, and of the cosine
element.length, element.width, element.height: of a dipole or a patch
element.slot, element.semi_axes: how a slot lies, and the size of its elliptical cylinder
element.function: a formula of the direction; in Python, also a function
element.file: one pattern file, or one for each element
element.frequency_hz, element.block: which of the file's patterns
element.origin: what the file's phase is referred to
element.unsampled: what holds in the directions that the file leaves out
element.facing, element.rotation: the normal, and degrees about it
element.polarisation: the element's own
element.copolar, element.boresight: the array's co-polar reference, and its axis
positions.min_spacing: the least distance between two elements
positions.max_spacing: on a line, the largest gap
positions.symmetric: the layout is symmetric about its centre
positions.fixed_ends: on a line; false makes the aperture an upper limit
positions.keep_out: a circle or a polygon in which no element may lie
keep_out.centre, keep_out.radius: of a circle
keep_out.polygon: its corners, or a table of them
positions.pinned: places at which elements stay
positions.body: the width and height of each element; bodies must not overlap
positions.sectors: the layout repeats this many times about its centre
positions.grid: positions differ by multiples of this length
weights.max_dynamic_range: the largest amplitude over the smallest
weights.off_below_db: an element this far below the strongest is switched off
weights.symmetric, weights.symmetric_amplitude: mirror images share a weight, or its amplitude
weights.real: phases are 0 or 180 degrees
weights.phase_only: the amplitudes stay the array's own
weights.max_step: the largest ratio of neighbours' amplitudes
weights.min_efficiency: the least efficiency, from 0 to 1
weights.active: how many elements are on, equally driven
weights.phase_bits: phases are multiples of 360 / 2^bits degrees
weights.attenuation_db: the attenuator's settings
weights.per_case: what is set afresh for each case
weights.subarrays: their number, or each element's subarray
weights.phase_shifters: whether each element of a subarray has its own
subarrays.blocks: the size of a block of neighbours
subarrays.column, subarrays.file: a table's column of subarray numbers
beam.scan: degrees of steering over which the sidelobes hold too
beam.kind, beam.axis: a sum or a difference beam, and the axis of the latter's lobes
shape.function, shape.coefficients: how the level varies over the directions
shape.ripple_db: peak to peak, about the function
shape.transition: degrees from the shape at which the sidelobes begin
limit.max_db: relative to the beam: a level, [first, last], or a formula
limit.max_dbi: the same, as a directivity
limit.envelope: the same, from a standard for earth stations
limit.off_axis: [from, to], in degrees from the beam
limit.outside: the limit holds in all other directions instead
limit.polarisation: which field is limited
target.design, target.table, target.function: an array, samples or a function to copy
target.interpolation: between the table's samples
target.width, target.half_power_width, target.first_null_width: of the function, in degrees
target.series, target.series_elements: copy the array that this series makes of the pattern
target.region: directions that count for more or less than the rest
target.magnitude_only: leave the phase free
target.max_error: a hard limit on the relative error
region.weight, region.null: what its error counts for, and whether nothing should radiate
tolerance.amplitude_db, tolerance.phase_deg, tolerance.position: of the gain, phase and x, y, z
tolerance.failure_rate: the chance that an element is dead
tolerance.trials: how many arrays to draw
coupling.file: a Touchstone file with a port for each element
coupling.frequency_hz: which of its frequencies
coupling.scan: degrees of steering over which the match is measured
coupling.max_reflection_db: a hard limit on every port's active reflection
goal.minimize, goal.maximize: a figure's name; in Python, also a JAX function of an array
search.starts: how many starts to try
search.method: by default, the first that honours every key
search.start: a design that joins the starts
search.effort: search this many times as widely
search.generations: of moves from the best designs
constraint.figure, constraint.function: a figure's name; or, in Python, a JAX function
constraint.min, constraint.max: in the figure's own unit
case.frequency_hz: this case's frequency
codebook.count: how many beams each range of directions has
codebook.file: a table of beam directions
band.frequency_hz: [low, high]
band.steering: "delay" keeps the beam in place; with "phase" it squints
"""
MEANINGS = {
    name: line.partition(": ")[2]
    for line in _LINES.splitlines()
    for name in line.partition(": ")[0].split(", ")
    if name
}


def meaning(table: str, key: str) -> str:
    """`table` is dotted, or empty for the problem's own."""
    return MEANINGS.get(f"{table.rpartition('.')[2]}.{key}") or MEANINGS.get(key, "")


def tables_in(table: type[Table], name: str = "") -> Iterator[tuple[str, type[Table], bool]]:
    """The dotted name of each table inside, its class, and whether it may be repeated."""
    for key, field in table.model_fields.items():
        for kind in kinds_in(field.annotation):
            if isinstance(kind, type) and issubclass(kind, Table):
                dotted = f"{name}.{key}".lstrip(".")
                yield dotted, kind, typing.get_origin(field.annotation) is tuple
                yield from tables_in(kind, dotted)


def outline(problem: type[Table]) -> str:
    """Every table with its keys. One that stands in several places is given in the first."""
    lines: list[str] = []
    first: dict[type[Table], str] = {}
    for name, table, repeated in tables_in(problem):
        header = f"[[{name}]]" if repeated else f"[{name}]"
        if first.setdefault(table, header) != header:
            lines.append(f"{header} as {first[table]}")
            continue
        lines.append(f"{header} {meaning(*name.rpartition('.')[::2])}".rstrip())
        keys: dict[str, list[str]] = {}
        for key in table.model_fields:
            keys.setdefault(meaning(name, key), []).append(key)
        for words, names in keys.items():
            line = f"{', '.join(names)}: {words}".removesuffix(": ")
            lines += textwrap.wrap(line, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "\n".join(lines)
