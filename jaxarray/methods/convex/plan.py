"""How the field is held and Newton's equations are solved, by the problem's structure and size."""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np

from jaxarray.measure.geometry import Geometry
from jaxarray.measure.regions import everywhere
from jaxarray.methods.convex.group import CaseGroup
from jaxarray.methods.convex.samples import LimitSamples
from jaxarray.methods.convex.symmetry import Symmetries
from jaxarray.methods.convex.toeplitz import TableRows
from jaxarray.model.lattice import find_lattice
from jaxarray.operators.cells import Placed, WeightTable
from jaxarray.operators.choose import check_memory
from jaxarray.operators.power import factor_rule, mutual_powers
from jaxarray.solvers.cone_blocks import Block, DenseRows, Form, Stored

# Work is the multiplications in a dense normal matrix, which a design makes about 80 times.
_HOST_WORK = 5e9
"""Up to this, compiling would cost more than it saves."""
_HOST_SETS = 16
"""From so many sets on, that overhead is more than compiling."""
_SPREAD_WORK = 3e10
"""From here on, scattered elements are quicker spread on a table."""
_MOST_FACTORED = 2100
"""Unknowns. Beyond this a Cholesky factor costs several times what conjugate gradients do."""
_MOST_LOOKUPS = 1e8
"""In the kernels, for one normal matrix."""
_MOST_STACKED = 16
_ROOM, _SPARE_ROWS = 1.1, 64
"""For peaks, beside the first samples. Later ones take the place of the least useful."""
_FLAT = 1e-8
"""In wavelengths."""

_KEPT_WORK = 7e8
"""Up to this, it costs less to keep a row than to find it again."""

_SMALL_GAP_DB = 0.002
_FACTORED_GAP_DB = 0.005
"""With more lobes, it takes more rounds until none of them rises between the samples."""
_ITERATED_GAP_DB = 0.04
"""Conjugate gradients slow down as the gap closes."""

_ENTRY_BYTES = 60
"""A stored row's, for each element: as it is built, held, and weighted."""
_TABLE_ROW_BYTES = 6000
_NORMAL_BYTES = 40


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """For groups of one layout.

    Attributes:
        table: that the weights fill; None to store the rows.
        factored: as in `Program`.
        stack: how many programs are compiled as one; 0 to solve them on the host.
        capacity: the rows of a compiled program, whose shape must not change.
    """

    symmetries: Symmetries
    table: WeightTable | None
    factored: bool
    stack: int = 0
    capacity: int = 0

    @classmethod
    def of(
        cls, groups: Sequence[CaseGroup], symmetries: Symmetries, rows: int, memory_gb: float | None
    ) -> "Plan":
        """For about so many rows in each. What exceeds the memory budget is refused."""
        basis, elements = symmetries.basis, len(groups[0].places)
        work = _work(symmetries, max(rows, basis.size))
        table = _table(groups, work > _SPREAD_WORK) if work > _HOST_WORK else None
        factored = table is None or (
            isinstance(table.fill, Placed)
            and basis.size <= _MOST_FACTORED
            and basis.members.size**2 <= _MOST_LOOKUPS
        )
        needed = _NORMAL_BYTES * basis.size**2 * factored
        if table is None:
            needed += _ENTRY_BYTES * rows * elements
        else:
            needed += rows * (_TABLE_ROW_BYTES + 100 * sum(table.fill.shape) * factored)
        budget = check_memory(
            needed, memory_gb, f"array: {elements:,} elements at {rows:,} samples"
        )
        # The cases of a band or a scan grow in number, and so would a stack's shapes.
        sets = len(groups) if all(len(each.cases) == 1 for each in groups) else 1
        if sets < _HOST_SETS and work <= _HOST_WORK:
            return cls(symmetries, table, factored)
        stack = 1 if table else min(sets, _MOST_STACKED, int(budget // needed))
        return cls(symmetries, table, factored, stack, int(_ROOM * rows) + _SPARE_ROWS)

    @property
    def gap_db(self) -> float:
        """How near the bound a design is taken."""
        if self.table is None:
            return _SMALL_GAP_DB
        return _FACTORED_GAP_DB if self.factored else _ITERATED_GAP_DB

    @property
    def cheap_rows(self) -> int:
        """On the host, so many rows are worth keeping however far they are under their limits."""
        return int(_KEPT_WORK / _work(self.symmetries, 1))

    def rows(
        self, group: CaseGroup, samples: LimitSamples, scale: np.ndarray, soft: np.ndarray
    ) -> Block:
        """The field at the samples, times `scale`, held to t where `soft` and elsewhere to 1."""
        limits, basis, real = (1.0 - soft, 1.0 * soft), self.symmetries.basis, self.symmetries.real
        if self.table is None:
            fields = scale[:, None] * group.fields(samples).conj()
            parts = [fields] if real else [fields, 1j * fields]
            return DenseRows(*limits, np.stack([basis.unknowns(part) for part in parts]))
        wavevectors, gain = group.factors(samples)
        return TableRows.of(
            limits, basis, self.table, wavevectors, scale * gain, real=real, factored=self.factored
        )

    def mean_power(self, group: CaseGroup, case: int) -> Form:
        """Over the sphere, as a quadratic form of the unknowns."""
        basis, array = self.symmetries.basis, group.arrays[case]
        if self.table is None:
            mutual = array.weights[:, None] * mutual_powers(array).conj() * array.weights.conj()
            half = basis.unknowns(mutual) + 1j * basis.unknowns(1j * mutual)
            return Stored(basis.unknowns(half.T))
        directions, shares = factor_rule(array)
        waves, real = group.wavevectors(case, directions), self.symmetries.real
        rows = TableRows.of(
            (shares, shares),
            basis,
            self.table,
            waves,
            shares**0.5,
            real=real,
            factored=self.factored,
        )
        return jax.device_get(jax.jit(TableRows.total_power)(rows))


def _work(symmetries: Symmetries, rows: int) -> float:
    return (1 if symmetries.real else 2) * rows * symmetries.basis.size**2


def _table(groups: Sequence[CaseGroup], may_spread: bool) -> WeightTable | None:
    places = groups[0].places
    geometry = Geometry.of(places)
    if geometry.extents[2] > _FLAT or not all(group.alike for group in groups):
        return None
    if lattice := find_lattice(places, _FLAT):
        return WeightTable.of_lattice(lattice)
    if not may_spread:
        return None
    axes = geometry.axes[:2] * [[1], [geometry.extents[1] > _FLAT]]
    reach = 0.0
    for group in groups:
        # A scan's directions are longer than 1, and the radiated power needs the whole sphere.
        sky = everywhere().sample(0.1)
        waves = [group.wavevectors(index, sky) for index in range(len(group.cases))]
        waves.append(group.factors(group.sample(0.5))[0])
        reach = max(reach, np.linalg.norm(np.concatenate(waves) @ axes.T, axis=1).max())
    return WeightTable.of_scattered(places, axes, np.full(2, reach), moving=False)
