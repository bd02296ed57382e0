"""A result as one HTML file that needs no network. All text from a problem is escaped here."""

import dataclasses
import html
import json
import string
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jax

from jaxarray.errors import InputError
from jaxarray.files import write_atomically
from jaxarray.io.results import as_json
from jaxarray.io.units import spelt_hertz
from jaxarray.model.design import Design
from jaxarray.plot.page.views import layout, setting_label, views
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.summary import goal_class, summary_parts
from jaxarray.terms.mask_violation import MaskViolation

Report = Mapping[str, Any]
_WITHOUT_PROBLEM = (
    "The problem's files or functions are gone, so the plots show the array factor alone: no "
    "element pattern, mask or band. The figures above are those of the whole problem."
)
_MOST_UNFOLDED = 8
"""A table of more cases starts folded."""
_PRICES = "A price is what the goal gains, in its own unit, for each unit that the limit is eased."


@dataclasses.dataclass(frozen=True, repr=False)
class Page:
    """A notebook shows it in a frame of its own, which keeps the two apart."""

    html: str

    def save(self, path: Path) -> None:
        try:
            write_atomically({path: self.html.encode(errors="replace")})
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", "it is no file name")
            raise InputError(f"{path}: cannot write the page ({reason})") from None

    def __repr__(self) -> str:
        return f"<an interactive page of {len(self.html) / 1e6:.1f} MB>"

    def _repr_html_(self) -> str:
        return (
            '<iframe title="The design" sandbox="allow-scripts allow-downloads" '
            f'style="width:100%;height:900px;border:0" srcdoc="{html.escape(self.html)}"></iframe>'
        )


def page_of(design: Design, problem: Problem | None, report: Report, name: str = "") -> Page:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError(
            'the page needs Plotly; install it with "pip install plotly", or the extra "report"'
        ) from None
    cases, worst = report.get("cases", []), report.get("worst", {})
    with jax.enable_x64(True):
        found = views(design, problem, [each["name"] for each in cases] or [""], cases or [worst])
    prices = {key: _number(price) for key, price in (report.get("prices") or {}).items()}
    case = worst.get("case", "")
    data = {
        "views": found,
        "layout": layout(design, problem),
        "goal": report["goal"].replace("_", " "),
        "prices": prices,
        "slack": MaskViolation.slack,
        "opening": {"case": case, "setting": setting_label(worst.get("where", ""), case)},
    }
    origin, figures, notes = summary_parts(report)
    notes += [_WITHOUT_PROBLEM] * (problem is None)
    goal, value = next(iter(figures.items()))
    texts = {
        "title": f"{name}{': ' * bool(name)}{goal} {value.partition(' (')[0]}",
        "origin": origin,
        "problem": repr(problem) if problem else json.dumps(report["problem"]),
        "versions": ", ".join(f"{key} {text}" for key, text in report.get("versions", {}).items()),
    }
    files = resources.files("jaxarray.plot.page")
    parts = {key: html.escape(text) for key, text in texts.items()} | {
        "summary": _table((), figures.items(), [text == "NOT MET" for text in figures.values()])
        + "".join(f"<p>{html.escape(str(line))}</p>" for line in notes),
        "limits": _limits(report, prices),
        "cases": _cases(report),
        # With no "<" in it, nothing in the data can end its script element.
        "data": json.dumps(as_json(data), separators=(",", ":")).replace("<", r"\u003c"),
        "plotly": get_plotlyjs(),
        "script": (files / "page.js").read_text("utf-8"),
    }
    return Page(string.Template((files / "page.html").read_text("utf-8")).substitute(parts))


def _limits(report: Report, prices: Mapping[str, str]) -> str:
    rows, broken = [], []
    for each in report["constraints"]:
        margin = None if each["excess"] is None else -each["excess"]
        amount = (
            f"{_number(margin, 'z.3f' if each['unit'].startswith('dB') else 'z.4g')} {each['unit']}"
        )
        state = "met" if each["met"] else "BROKEN"
        rows.append([each["name"], state, amount, each["where"], prices.get(each["name"], "")])
        broken.append(not each["met"])
    # The report names only the tightest band of a mask, and others may bind too.
    for name in sorted(prices.keys() - {row[0] for row in rows}):
        rows.append([name, "binds", "", "", prices[name]])
        broken.append(False)
    if not rows:
        return "<p>The problem sets none.</p>"
    head = ["Limit", "", "Margin", "Where"] + ["Price"] * bool(prices)
    aside = "A margin is the room to spare, in the worst case. " + _PRICES * bool(prices)
    return (
        _table(head, (row[: len(head)] for row in rows), broken) + f'<p class="aside">{aside}</p>'
    )


def _cases(report: Report) -> str:
    if not (cases := report.get("cases")):
        return ""
    form, rows = goal_class(report).form, []
    for each in cases:
        place = [spelt_hertz(each["frequency_hz"])] if "frequency_hz" in each else []
        if scan := each.get("scan"):
            place += [f"{key} {scan[key]:z.1f}" for key in ("theta", "phi")]
        figure = "" if each["value"] is None else form.format(each["value"])
        rows.append([each["name"], figure, ", ".join(place)])
    head = ["Case", report["goal"].replace("_", " ")] + ["Worst at"] * any(row[2] for row in rows)
    table = _table(head, (row[: len(head)] for row in rows), [False] * len(rows))
    opened = " open" * (len(rows) <= _MOST_UNFOLDED)
    return f'<details class="wide"{opened}><summary>{len(rows)} cases</summary>{table}</details>'


def _table(head: Sequence[str], rows: Iterable[Sequence[str]], broken: Sequence[bool]) -> str:
    def cells(tag: str, row: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in row)

    openings = ('<tr class="broken">' if each else "<tr>" for each in broken)
    lines = (f"{tr}{cells('td', row)}</tr>" for tr, row in zip(openings, rows, strict=True))
    return f"<table><tr>{cells('th', head)}</tr>{''.join(lines)}</table>"


def _number(value: float | None, form: str = ".3g") -> str:
    return "unknown" if value is None else format(value, form)
