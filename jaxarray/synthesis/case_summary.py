"""The rows of a summary that are about cases."""

from collections.abc import Mapping
from typing import Any

from jaxarray.io.units import spelt_hertz

_MOST_LISTED = 8
_SLOPE = "{:.4g} of the peak per degree"


def case_rows(report: Mapping[str, Any], form: str) -> dict[str, str]:
    """A text for each label. `form` prints the goal's figure."""
    rows, cases = {}, report.get("cases", ())
    if "worst" in report:
        rows["worst"] = report["worst"]["where"]
    values = [case["value"] for case in cases if case["value"] is not None]
    if len(cases) > _MOST_LISTED and values:
        rows[f"{len(cases):,} cases"] = " to ".join(map(form.format, (min(values), max(values))))
    for case in cases if len(cases) <= _MOST_LISTED else ():
        text = "none" if case["value"] is None else form.format(case["value"])
        if "frequency_hz" in case:
            text += f" at {spelt_hertz(case['frequency_hz'])}"
        if case.get("null_slope") is not None:
            text += f"; slope at the null {_SLOPE.format(case['null_slope'])}"
        rows[f"  {case['name']}"] = text
    if report.get("null_slope") is not None:
        rows["slope at null"] = _SLOPE.format(report["null_slope"])
    return rows


def where_measured(report: Mapping[str, Any], case: int) -> list[str]:
    """Words for where in its band and its scan a case's general figures are taken."""
    problem, entry = report["problem"], report.get("cases", [report.get("worst", {})])[case]
    words = [f"at {spelt_hertz(problem['array']['frequency_hz'])}"] if "band" in problem else []
    return words + ["unscanned"] * ("scan" in entry)
