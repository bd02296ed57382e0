import base64
import dataclasses
import html
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import jaxarray as ja
from jaxarray.cli.main import main

pytest.importorskip("plotly")
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "</script><b id=x>$data & %{y}</b>"
# It changes the selectors as a reader would, and leaves what it saw in the page.
READER = """<script>
const drawn = async () => { while (!document.body.dataset.drawn) await new Promise(r => setTimeout(r, 20)); };
const choose = (id, index) => { part(id).selectedIndex = index; part(id).dispatchEvent(new Event("change")); return drawn(); };
const look = () => {
  const cut = part("cut").data.find(trace => trace.name === "pattern");
  return { peak: cut.x[cut.y.indexOf(Math.max(...cut.y))], figure: part("figure").textContent, range: part("cut").layout.xaxis.range };
};
(async () => {
  await drawn(); await choose("case", 0); await choose("setting", 0);
  const first = look();
  await choose("case", 1); await choose("setting", 4);
  part("seen").textContent = JSON.stringify({
    first, second: look(), injected: !!part("x"), margins: part("margins").textContent,
    kinds: ["map", "surface", "layout"].map(id => part(id).data[0].type),
    requests: performance.getEntriesByType("resource").length,
  });
})();
</script><pre id="seen"></pre>"""  # noqa: E501


@pytest.fixture(scope="module")
def result():
    """Two steered beams over a band, with made-up prices."""
    from jaxarray.methods.method import Proposal
    from jaxarray.model.design import Design
    from jaxarray.synthesis.report import measured

    grid = {"layout": "rectangular", "elements": [6, 4], "spacing": 0.5}
    beams = {"left": -20, "right": 10}
    problem = ja.Problem(
        array=grid | {"unit": "wavelength", "frequency_hz": 1e10},
        vary={"weights": {}},
        band={"frequency_hz": [9e9, 1e10]},
        case=[{"name": n, "beam": {"angle": a, "half_width": 35}} for n, a in beams.items()],
        limit=[{"angle": [60, 80], "max_db": -10, "name": "horizon"}],
        goal={"minimize": "sidelobes"},
    )
    arrays = [ja.steer(problem.nominal, angle=angle) for angle in beams.values()]
    run = {"method": "check", "seed": 0, "starts": 0, "finished": True, "seconds": 0.0}
    proposal = Proposal(
        Design.of(*arrays), notes=(MARKUP,), prices={MARKUP: 1, "limit[0] (horizon)": 0.25}
    )
    return measured(problem, proposal, run | {"identity": "made up"})


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    result.save(folder := tmp_path_factory.mktemp("result"))
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(folder)])
    return (folder / "report.html").read_text("utf-8")


def data_in(page):
    return json.loads(re.search(r'application/json">(.*?)</script>', page)[1])


def unpacked(entry):
    data = base64.b64decode(entry["packed"])
    return np.frombuffer(data, "<i2") / 100 if entry["decibels"] else np.frombuffer(data, "<f4")


def test_a_cut_is_the_pattern_at_that_frequency(page, result):
    views = data_in(page)["views"]
    named = {(view["case"], view["setting"]): view for view in views}
    assert named.keys() >= {("left", "10 GHz"), ("right", "9.25 GHz")}
    cut = named["right", "9 GHz"]["cuts"][0]
    sines, levels = np.sin(np.radians(unpacked(cut["t"]))), unpacked(cut["curves"]["pattern"])
    x = 0.9 * 0.5 * (sines - np.sin(np.radians(10)))
    wanted = np.abs(np.sinc(6 * x) / np.sinc(x))
    assert 10 ** (levels / 20) == pytest.approx(wanted, abs=2e-3)
    least = min(entry["margin"] for view in views for entry in view["margins"])
    assert least == pytest.approx(-result.constraints[-1].excess, abs=0.02)


def test_text_stays_text(page):
    assert "<b id=x>" not in page and page.count(html.escape(MARKUP)) >= 2
    assert not re.search(r"<(script|link|img)\s[^>]*(src|href)=", page.partition("<script>")[0])


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_a_browser_draws_it_and_follows_the_selectors(page, tmp_path):
    before, _, after = page.rpartition("</body>")
    (path := tmp_path / "page.html").write_text(before + READER + after, "utf-8")
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
        "--disable-background-networking", "--disable-component-update", "--dump-dom",
        "--enable-unsafe-swiftshader", "--enable-logging=stderr", "--virtual-time-budget=20000",
    ]  # fmt: skip
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path / 'profile'}", path.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
    assert "Uncaught" not in done.stderr and "Content Security Policy" not in done.stderr
    seen = json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)<', done.stdout)[1]))
    assert [seen["first"]["peak"], seen["second"]["peak"]] == pytest.approx([-20, 10], abs=0.5)
    assert seen["first"]["figure"].startswith("sidelobes here: -1")
    assert seen["kinds"] == ["heatmap", "surface", "scatter"]
    assert "horizon" in seen["margins"] and "0.25" in seen["margins"]
    assert not seen["injected"] and seen["requests"] == 0


def test_a_result_without_its_problem_says_so_in_a_notebook(result):
    shown = dataclasses.replace(result, problem=None).page()._repr_html_()
    assert shown.startswith("<iframe") and "the array factor alone" in shown
    assert shown.count("<") == 2


def test_what_is_missing_is_named(result, tmp_path, monkeypatch, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["report", str(tmp_path)])
    assert "holds no report.json" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(ja.InputError, match="pip install plotly"):
        result.page(tmp_path / "page.html")
    assert not list(tmp_path.iterdir())


def test_the_page_gives_the_yield_that_the_report_does():
    from jaxarray.plot.page.views import views

    problem = ja.Problem(
        array={"layout": "linear", "elements": 8, "spacing": 0.5},
        beam={"angle": 0, "half_width": 15},
        limit={"max_db": -12},
        tolerance={"phase_deg": 5, "trials": 64},
        goal={"maximize": "yield"},
    )
    result = ja.check(problem, problem.nominal)
    (view,) = views(result.whole_design(), problem, [""], [{}])
    assert 0 < result.value < 1 and view["goal"] == f"{result.value:.1%}"
