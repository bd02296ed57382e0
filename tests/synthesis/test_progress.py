import time
import types

import pytest

from jaxarray import Runtime
from jaxarray.synthesis import progress


def test_the_time_left_follows_the_pace_and_the_plan(monkeypatch):
    clock = types.SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr("jaxarray.search.forecast.time", clock)
    runtime, now = Runtime(), 50.0
    runtime.forecast.plan(1000)
    runtime.forecast.begin(100)
    runtime.forecast.resume(0)
    assert runtime.seconds_left() is None
    now += 2
    runtime.forecast.advance(0.5)
    assert runtime.seconds_left() == pytest.approx(950 * 2 / 50)
    runtime.time_limit = 20
    assert runtime.seconds_left() <= 20


def test_a_log_goes_on_through_a_step_that_reports_nothing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_FRAME_SECONDS", 0.01)
    runtime, log = Runtime(), ""
    runtime.forecast.seconds_left = lambda: 200
    with progress.show_progress(True, runtime) as report:
        report("solving", 3, 8, -20.5)
        while log.count("solving: 3 of 8, best -20.5") < 3:
            time.sleep(0.01)
            log += capsys.readouterr().err
    assert log.count("The search will take up to about 3 min") == 1 and "3 min left" in log
