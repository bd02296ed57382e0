"""What a sweep found, as a table and as a curve."""

import csv
import dataclasses
import io
from typing import TYPE_CHECKING

import numpy as np

from jaxarray.plot.style import as_png, notebook_html
from jaxarray.plot.trade_off import draw_trade_off
from jaxarray.synthesis.result import Result
from jaxarray.terms.term import Term

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Cell = float | bool | str | None
_METRICS = (
    "elements", "active_elements", "peak_sidelobe_db", "beamwidth_deg", "directivity_dbi",
    "efficiency", "dynamic_range", "min_spacing",
)  # fmt: skip
_FROM_THE_REPORT = ("lower_bound", "upper_bound", "method", "seconds", "finished")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TradeOff:
    """What `sweep` returns. It prints as a table, and shows its curve in a notebook.

    Attributes:
        key: the key that was swept.
        values: its values, in the order and the unit in which they were given.
        results: a `Result` for each value; None where the problem was refused, or where the sweep
            stopped before it.
        notes: for each value, why it has no result or which constraints it breaks; else empty.
        finished: False if a time limit or a signal stopped the sweep.
        goal: private: the figure's label and form.

    >>> import jaxarray as ja
    >>> curve = ja.sweep("problem.toml", "beam.half_width", [4, 5, 6])  # doctest: +SKIP
    >>> [row["value"] for row in curve.rows], curve.results[0].array  # doctest: +SKIP
    """

    key: str
    values: tuple[float, ...]
    results: tuple[Result | None, ...]
    notes: tuple[str, ...]
    finished: bool
    goal: Term

    @property
    def rows(self) -> list[dict[str, Cell]]:
        """The lines of sweep.csv, as `pandas.DataFrame` takes them. What is unknown is None."""
        rows = []
        for value, result, note in zip(self.values, self.results, self.notes, strict=True):
            report, metrics = (result.report, result.metrics) if result else ({}, {})
            row = {
                self.key: value,
                "value": report.get("value"),
                "constraints_met": report.get("constraints_met", False),
                **{name: metrics.get(name) for name in _METRICS},
                **{name: report.get(name) for name in _FROM_THE_REPORT},
                "folder": folder_name(self.key, value) if result else None,
                "note": note,
            }
            rows.append(row)
        return rows

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the goal's figure against the key, and mark the values that could not be met.

        Args:
            ax: Matplotlib axes; by default, those of a new figure.

        Returns:
            The axes.
        """
        rows = self.rows
        figures, lower, upper = (
            np.array([row[name] for row in rows], float)
            for name in ("value", "lower_bound", "upper_bound")
        )
        met = np.array([row["constraints_met"] for row in rows], bool)
        bounds = upper if self.goal.maximized else lower
        places = np.array(self.values, float)
        return draw_trade_off(self.key, self.goal.label, places, figures, met, bounds, ax)

    def table(self) -> bytes:
        rows, file = self.rows, io.StringIO()
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(str(c).lower() if isinstance(c, bool) else c for c in row.values())
        return file.getvalue().encode()

    def picture(self) -> bytes:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 4.2), layout="constrained")
        self.plot(figure.add_subplot())
        return as_png(figure)

    def __repr__(self) -> str:
        lines = [(self.key, self.goal.title.replace("_", " "), "")]
        for value, result, note in zip(self.values, self.results, self.notes, strict=True):
            figure = self.goal.form.format(result.value) if result else "none"
            lines.append((f"{value:.10g}", figure, note))
        first, second = (max(len(line[column]) for line in lines) for column in (0, 1))
        return "\n".join(f"{a:>{first}}  {b:>{second}}  {c}".rstrip() for a, b, c in lines)

    def _repr_html_(self) -> str:
        return notebook_html(repr(self), self.picture(), "The trade-off curve")


def folder_name(key: str, value: float) -> str:
    """
    >>> folder_name("limit[0].max_db", -25)
    'max_db=-25'
    """
    return f"{key.rpartition('.')[2].partition('[')[0]}={value!r}"
