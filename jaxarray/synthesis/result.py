"""A design with its measured figures."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np

from jaxarray.errors import InputError
from jaxarray.io import results
from jaxarray.io.codebook import codebook_csv
from jaxarray.io.export import design_csv
from jaxarray.io.tables import read_array
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.notes import note
from jaxarray.plot.style import as_png, notebook_html
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.constraints import Constraint
from jaxarray.synthesis.summary import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxarray.plot.overview import CaseFigures
    from jaxarray.synthesis.page import Page

_SAVED_FIELDS = ("positions", "weights", "orientations")
_REPORT_TYPES = {
    "identity": str,
    "problem": dict,
    "details": dict,
    "constraints_met": bool,
    "finished": bool,
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `design` and `check` return.

    Attributes:
        array: the design, in NumPy arrays.
        report: all that report.json holds, as JSON values.
        runners_up: other good designs, distinct from it and from each other, best first.
        spread: what each start reached; None for a method without starts.
        problem: None if the result was loaded and the problem's files or functions are gone.
        tolerance: the analysis that [tolerance] asks for. A loaded result has only its figures,
            in the report.
        cases: the array with each case's weights, by name; `array` is the first. Empty if the
            problem has no cases.

    >>> import jaxarray as ja
    >>> problem = ja.Problem(
    ...     array={"layout": "linear", "elements": 8, "spacing": 0.5},
    ...     vary={"weights": {}},
    ...     beam={"angle": 0, "half_width": 20},
    ...     goal={"minimize": "sidelobes"},
    ... )
    >>> result = ja.design(problem)
    >>> round(result.value, 1), result.constraints_met, len(result.array)
    (-28.3, True, 8)
    """

    array: AntennaArray
    report: dict[str, Any]
    runners_up: tuple[AntennaArray, ...]
    spread: np.ndarray | None
    problem: Problem | None
    tolerance: Any = None
    cases: dict[str, AntennaArray] = dataclasses.field(default_factory=dict)

    @property
    def value(self) -> float:
        """The goal's figure, measured on `array` between the samples too."""
        return -np.inf if self.report["value"] is None else self.report["value"]

    @property
    def metrics(self) -> dict[str, Any]:
        """The figures that `analyze` gives."""
        return self.report["metrics"]

    @property
    def constraints(self) -> list[Constraint]:
        """Every hard constraint, with by how much and where it is nearest to being broken."""
        return [Constraint(**entry) for entry in self.report["constraints"]]

    @property
    def constraints_met(self) -> bool:
        return self.report["constraints_met"]

    @property
    def finished(self) -> bool:
        """False if a time limit or a signal stopped the search."""
        return self.report["finished"]

    def whole_design(self) -> Design:
        """The layout, with every case's weights."""
        return Design.of(*(self.cases.values() or [self.array]))

    @property
    def pair(self) -> tuple[AntennaArray, AntennaArray] | None:
        """The transmitters and the receivers of a MIMO design, of which `array` is the virtual
        array; otherwise None."""
        return self.problem.array.pair(self.array) if self.problem else None

    def plot(self) -> "Figure":
        """The pattern against what was wanted, the layout and weights, and the spread."""
        from matplotlib import pyplot

        return self._draw(pyplot.figure())

    def page(self, path: str | Path | None = None) -> "Page":
        """Make the interactive page that `jaxarray report` writes. It needs Plotly.

        Args:
            path: an HTML file to write it to.

        Returns:
            The page, which a notebook shows. Its `html` is the file's text.

        >>> result.page("review.html")  # doctest: +SKIP
        """
        from jaxarray.synthesis.page import page_of

        name = "" if path is None else Path(path).absolute().parent.name
        page = page_of(self.whole_design(), self.problem, self.report, name)
        if path is not None:
            page.save(Path(path))
        return page

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write design.csv, report.json, pattern.png and search.npz, and for cases also
        cases/NAME.csv and codebook.csv: all of them, or none.

        Args:
            folder: made if it is not there.
            overwrite: replace another problem's result in it.
        """
        folder = Path(folder)
        results.check_destination(folder, self.report["identity"], overwrite)
        arrays = {} if self.spread is None else {"spread": self.spread}
        for rank, array in enumerate((self.array, *self.runners_up)):
            fields = {name: getattr(array, name) for name in _SAVED_FIELDS}
            arrays |= {
                f"{name}{rank}": field for name, field in fields.items() if field is not None
            }
        files = {results.DESIGN: design_csv(self.array), results.PATTERN: self._picture()}
        if self.cases:
            files[results.CODEBOOK] = codebook_csv(self.cases, self.report["problem"])
            arrays["case_weights"] = np.stack([case.weights for case in self.cases.values()])
            files |= {results.case_file(name): design_csv(one) for name, one in self.cases.items()}
        if pair := self.pair:
            files |= dict(zip(results.PAIR_FILES, map(design_csv, pair), strict=True))
        results.write_result(folder, self.report, arrays, files)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read a result that was saved.

        Args:
            folder: which `save`, or `design` with `out`, wrote.

        Returns:
            The result.
        """
        return cls.load_for(Path(folder), None)

    @classmethod
    def load_for(cls, folder: Path, problem: Problem | None) -> Self:
        """For a caller that has the result's problem, with any functions that no file can hold."""
        report, arrays = results.read_report(folder), results.read_arrays(folder)
        try:
            _check_report(report)
            designs = [
                AntennaArray(*(arrays.get(f"{name}{rank}") for name in _SAVED_FIELDS))
                for rank in range(sum(name.startswith("positions") for name in arrays))
            ]
            AntennaArray.at(designs[0].positions, designs[0].weights)
            names = [entry["name"] for entry in report.get("cases", ())]
            sets = dict(zip(names, arrays["case_weights"] if names else (), strict=True))
            paths = [folder / results.case_file(name) for name in names]
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(f"{folder}: the result is damaged or incomplete") from None
        _check_unchanged(folder / results.DESIGN, designs[0])
        for path, weights in zip(paths, sets.values(), strict=True):
            _check_unchanged(path, designs[0].replace(weights=weights))
        try:
            with jax.enable_x64(True):
                problem = problem or Problem.of_result(report["problem"])
            designs = [array.replace(element=problem.nominal.element) for array in designs]
        except InputError as error:
            problem = None
            note(f"{folder}: read without its problem or any element pattern, because {error}")
        best, *others = designs
        cases = {name: best.replace(weights=weights) for name, weights in sets.items()}
        return cls(best, report, tuple(others), arrays.get("spread"), problem, None, cases)

    def __repr__(self) -> str:
        return summarise(self.report)

    def _repr_html_(self) -> str:
        return notebook_html(repr(self), self._picture(), "The pattern and layout")

    def _draw(self, figure: "Figure") -> "Figure":
        from jaxarray.plot.overview import draw_overview

        findings = self.spread, self.report["details"], self.tolerance, self.value
        try:
            with jax.enable_x64(True):
                draw_overview(
                    figure, self.array, self.problem, *findings, cases=self._case_figures()
                )
        except InputError as error:
            # A pattern that is too fine to draw must not cost the design.
            figure.clear()
            figure.text(0.5, 0.5, f"Not drawn: {error}", ha="center", wrap=True)
        return figure

    def _case_figures(self) -> "CaseFigures | None":
        from jaxarray.plot.overview import CaseFigures

        if self.problem is None or not (self.cases or "worst" in self.report):
            return None
        worst = self.report.get("worst", {})
        return CaseFigures(
            self.whole_design(), self.report.get("cases", [worst]), worst.get("case")
        )

    def _picture(self) -> bytes:
        # A bare figure needs no display, and leaves the user's own figures alone.
        from matplotlib.figure import Figure

        return as_png(self._draw(Figure()))


def _check_report(report: dict[str, Any]) -> None:
    """Read all that a result ever will, so that damage shows as it is loaded and not later."""
    if not all(isinstance(report[key], kind) for key, kind in _REPORT_TYPES.items()):
        raise TypeError
    for entry in report["constraints"]:
        Constraint(**entry)
    summarise(report)


def _check_unchanged(path: Path, saved: AntennaArray) -> None:
    """The report's figures would not be those of a table that has been edited."""
    table = read_array(path)
    pairs = (table.positions, saved.positions), (table.weights, saved.weights)
    if len(table) != len(saved) or not all(np.allclose(*pair, atol=1e-9) for pair in pairs):
        raise InputError(f"{path} has changed since it was written; give that file, not its folder")
