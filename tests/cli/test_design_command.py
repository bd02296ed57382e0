import errno
import json
import os
import subprocess
import sys

import pytest

from jaxarray.cli import cache
from jaxarray.cli.main import main

PROBLEM = """
[array]
layout = "linear"
elements = 9
aperture = 6
[vary.positions]
[beam]
angle = 0
half_width = 10
[goal]
minimize = "sidelobes"
[search]
starts = 16
"""
IMPOSSIBLE = """
[array]
layout = "linear"
elements = 4
spacing = 0.5
[vary.weights]
[beam]
angle = 0
[[limit]]
angle = [-90, -10]
max_db = -40
[[limit]]
angle = [10, 90]
max_db = -40
[goal]
minimize = "dynamic_range"
"""


@pytest.fixture
def design(tmp_path, capsys, monkeypatch):
    """Runs the command on a problem's text, and gives its status and its two outputs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxarray.cli.design.keep_compilations", lambda wanted: None)

    def run(*options, problem=PROBLEM):
        (tmp_path / "p.toml").write_text(problem)
        with pytest.raises(SystemExit) as ended:
            main(["design", "p.toml", "--out", "out", *options])
        return ended.value.code, *capsys.readouterr()

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_writes_the_result_and_a_summary(design, tmp_path):
    status, summary, progress = design("--seed", "3", "--starts", "12")
    files = contents(tmp_path / "out")
    report = json.loads(files["report.json"])
    assert status == 0
    assert set(files) == {"design.csv", "report.json", "pattern.png", "search.npz"}
    assert files["design.csv"].startswith(b"x,y,z,amplitude,phase_deg\n")
    assert (report["format_version"], report["seed"], report["starts"]) == (1, 3, 12)
    assert report["constraints_met"] and report["finished"]
    assert report["value"] == pytest.approx(report["metrics"]["peak_sidelobe_db"], abs=1e-6)
    assert f"{report['value']:.3f} dB" in summary
    assert "searching" in progress


def test_a_broken_constraint_is_written_and_named(design, tmp_path):
    status, _, errors = design("--starts", "4", problem=IMPOSSIBLE)
    assert status == 1
    assert "error: the constraint on limit" in errors and "is broken by" in errors
    assert not json.loads((tmp_path / "out/report.json").read_text())["constraints_met"]


@pytest.mark.parametrize(
    ("options", "extra", "message"),
    [
        ((), "seeed = 1", "seeed"),
        (("--starts", "0"), "", "search.starts"),
        (("--time-limit", "nan"), "", "time_limit is nan"),
        (("--out", "p.toml/inside"), "", "p.toml is not a folder"),
        (("--processes", "2"), "", "give all of --coordinator"),
        (("--coordinator", "x", "--processes", "2", "--process-id", "0"), "", "HOST:PORT"),
        (("--coordinator", "127.0.0.1:1", "--processes", "2", "--process-id", "2"), "", "id is 2"),
        (("--distributed",), "", "finds no job"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(
    design, tmp_path, monkeypatch, options, extra, message
):
    for launcher in ("SLURM_STEP_NODELIST", "OMPI_COMM_WORLD_SIZE"):
        monkeypatch.delenv(launcher, raising=False)
    status, summary, errors = design(*options, problem=PROBLEM + extra)
    assert (status, summary, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not (tmp_path / "out").exists()


def test_another_problems_result_is_replaced_only_on_request(design, tmp_path):
    assert design()[0] == design()[0] == 0
    before = contents(tmp_path / "out")
    status, _, errors = design("--seed", "1")
    assert (status, contents(tmp_path / "out")) == (2, before)
    assert "--overwrite" in errors
    assert design("--seed", "1", "--overwrite")[0] == 0


def test_a_time_limit_gives_a_design_and_the_same_command_finishes_it(design, tmp_path):
    status, summary, errors = design("--time-limit", "1e-6")
    assert status == 0
    assert "Stopped early by the time limit" in summary and "same command again" in errors
    assert {"design.csv", "checkpoint.npz"} <= set(contents(tmp_path / "out"))
    design()
    finished = contents(tmp_path / "out")
    assert "checkpoint.npz" not in finished
    design("--time-limit", "1e-6")
    assert finished.items() <= contents(tmp_path / "out").items()


def test_a_damaged_checkpoint_or_a_full_disk_leaves_the_result_whole(design, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    design()
    (tmp_path / "out/checkpoint.npz").write_bytes(b"PK")
    before = contents(tmp_path / "out")
    status, _, errors = design()
    assert status == 2 and "checkpoint is damaged" in errors
    monkeypatch.setattr(os, "fsync", full)
    status, _, errors = design("--overwrite")
    assert status == 2 and "cannot write the result (No space left" in errors
    assert contents(tmp_path / "out") == before


def test_help_imports_no_jax():
    command = [sys.executable, "-X", "importtime", "-m", "jaxarray", "design", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported and "jax" not in imported


def test_the_cache_is_private(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = cache.private_folder()
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    assert cache.private_folder() is None


def test_the_cache_keeps_what_was_used_last(tmp_path):
    for used in range(5):
        (path := tmp_path / f"{used}-cache").write_bytes(bytes(100))
        os.utime(path, (used, 0))
    cache.prune(tmp_path, 250)
    assert set(contents(tmp_path)) == {"3-cache", "4-cache"}


def test_a_cache_entry_that_was_cut_short_is_replaced(tmp_path):
    code = (
        "import jax; from jaxarray.cli.cache import keep_compilations; "
        "keep_compilations(True); jax.jit(lambda x: x + 1)(1.0)"
    )
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)

    def run():
        return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)

    run()
    (entry,) = (tmp_path / "jaxarray").glob("*lambda*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    assert b"cache" not in run().stderr
    assert entry.stat().st_size > 100
