"""A report in a few lines of text."""

from collections.abc import Mapping
from typing import Any

from jaxarray.synthesis.case_summary import case_rows, where_measured
from jaxarray.synthesis.constraints import Constraint
from jaxarray.terms.own_function import OwnFunction
from jaxarray.terms.term import GOALS, Term

_METRICS = {
    "beamwidth_deg": ("beamwidth", "{:.4g} degrees"),
    "directivity_dbi": ("directivity", "{:.2f} dBi"),
    "dynamic_range": ("dynamic range", "{:.4g}"),
    "min_spacing": ("least spacing", "{:.4g} wavelengths"),
}
_MOST_PRICES = 6
_PRICED_UNITS = {"min_efficiency": "", "max_dynamic_range": ""}


def summarise(report: Mapping[str, Any]) -> str:
    origin, figures, notes = summary_parts(report)
    return "\n".join([origin, *(f"  {name:15} {text}" for name, text in figures.items()), *notes])


def goal_class(report: Mapping[str, Any]) -> type[Term]:
    """The term that the report's goal names, which a user's function may share a name with."""
    is_named = report["goal"] in report["problem"]["goal"].values()
    return GOALS.get(report["goal"], OwnFunction) if is_named else OwnFunction


def summary_parts(report: Mapping[str, Any]) -> tuple[str, dict[str, str], list[str]]:
    """Where the design came from; its figures, the goal's first; and further lines."""
    goal, value, metrics = report["goal"], report["value"], report["metrics"]
    term = goal_class(report)
    form = term.form
    figure = "none" if value is None else form.format(value)
    for key, side in (("lower_bound", "below"), ("upper_bound", "above")):
        if (bound := report.get(key)) is not None:
            floor = report["details"].get("min_efficiency")
            which = f" with an efficiency of {floor:.3g} or more" if floor else ""
            if (least := report["details"].get("min_directivity_dbi")) is not None:
                which += f" and a directivity of {least:.3f} dBi or more"
            figure += f" (no design{which} can be {side} {form.format(bound)})"
    if term.is_estimated and value is not None:
        low, high = report["tolerance"]["yield_interval"]
        figure += f" ({low:.1%} to {high:.1%}), on trials that no search saw"
    rows = {goal.replace("_", " "): figure}
    rows |= case_rows(report, form)
    for key, (name, shown) in _METRICS.items():
        if metrics.get(key) is not None:
            rows.setdefault(name, shown.format(metrics[key]) + _measured_in(report, key))
    if drive := report.get("drive"):
        if drive["efficiency"] is not None:
            rows.setdefault("efficiency", f"{100 * drive['efficiency']:.3g}%")
        rows["EIRP loss"] = f"{drive['eirp_loss_db']:z.2f} dB against equal drive"
    rows["constraints"] = "all met" if report["constraints_met"] else "NOT MET"
    starts = f"{report['starts']:,} start{'s' * (report['starts'] != 1)}"
    starts = starts if report["finished"] else f"up to {starts}"
    origin = f" by {report['method']}, from {starts} with seed {report['seed']}"
    origin += f", in {report['seconds']:.1f} s"
    origin = f"{metrics['elements']:,} elements{origin if report['starts'] else ', as given'}"
    lines = [
        *(Constraint(**entry).describe() for entry in report["constraints"] if not entry["met"]),
        *_prices(report, term.unit),
        *report["notes"],
    ]
    if not report["finished"]:
        lines.append(f"Stopped early by {report['stopped_by']}: this is the best design so far.")
    return origin, rows, lines


def _measured_in(report: Mapping[str, Any], metric: str) -> str:
    """The general figures are those of the first case, and not the worst of a band or a scan."""
    cases, banded = report.get("cases", ()), "band" in report["problem"]
    retuned = bool(cases) and "frequency_hz" in cases[0] and not banded
    words = [f"in {cases[0]['name']}"] if len(cases) > 1 else []
    if metric == "min_spacing":
        words *= retuned
    elif metric != "dynamic_range":
        words += where_measured(report, 0)
    return ", " * bool(words) + " ".join(words)


def _prices(report: Mapping[str, Any], goal_unit: str) -> list[str]:
    """The limits that cost the goal most, each with what easing it by a small step would gain."""
    units = {entry["name"]: entry["unit"] for entry in report["constraints"]} | _PRICED_UNITS
    gains = {}
    for name, price in report.get("prices", {}).items():
        unit = units.get(name, "dB")
        step = 1 if unit in ("dB", "degrees") else 0.01
        by, gain = f"{step} {unit}".strip(), f"{step * price:.3g} {goal_unit}".strip()
        gains[f"Easing {name} by {by} would gain about {gain}."] = step * price
    return sorted(gains, key=lambda line: -gains[line])[:_MOST_PRICES]
