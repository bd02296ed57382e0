"""Small files of each kind, and the figures that `jaxarray analyze` must find in them."""

import json
from pathlib import Path

import pytest

from jaxarray.cli.main import main
from jaxarray.problem.array import ArrayTable

SAMPLES = Path(__file__).parent / "samples"
CARDIOID = {"directivity_dbi": (4.771, 0.03)}
CARDIOID_GAIN = CARDIOID | {"peak_db": (4.771, 0.01)}
# S = [[0.1 + 0.05j, 0.3 - 0.1j], [0.3 - 0.1j, 0.2]], driven equally.
NETWORK = {"accepted_power": (0.78875, 1e-4)}
FIGURES = {
    "cst_blank_unit.txt": {"peak_db": (0, 0.03), "directivity_dbi": (1.761, 0.01)},
    "hfss_gain_components.csv": CARDIOID_GAIN,
    "hfss_db_gain.csv": CARDIOID_GAIN,
    "hfss_mag_gain.csv": CARDIOID_GAIN,
    "hfss_re_im.csv": CARDIOID | {"peak_db": (0, 0.01)},
    "hfss_wide.csv": {"beamwidth_deg": (131.06, 0.3)},
    "az_el.csv": CARDIOID | {"beam_theta_deg": (0, 0.1)},
    "dbd.csv": CARDIOID_GAIN,
    "dbm.csv": CARDIOID | {"peak_db": (-20, 0.01)},
    "yagi.out": {"beamwidth_deg": (71.5, 0.7), "beam_theta_deg": (90, 0.1)},
    "dual_port/eep.txt": {"beam_theta_deg": (0, 0.1), "directivity_dbi": (10.38, 0.05)},
    "y_v1.s2p": NETWORK,
    "lower_21_12.ts": NETWORK,
    "info.ts": NETWORK,
    "order.s2p": NETWORK,
    "um_gbk.csv --frequency-hz 299792458000": {"min_spacing": (0.5, 1e-4)},
    "um_sjis.csv --frequency-hz 299792458000": {"min_spacing": (0.5, 1e-4)},
}


@pytest.mark.parametrize("arguments", FIGURES)
def test_the_figures_of_a_sample(arguments, capsys, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    with pytest.raises(SystemExit) as end:
        main(["analyze", "--json", *arguments.split()])
    out, err = capsys.readouterr()
    assert end.value.code == 0, err
    found = json.loads(out)
    found |= found.get("coupling", {})
    for name, (value, within) in FIGURES[arguments].items():
        assert found[name] == pytest.approx(value, abs=within), name


@pytest.mark.filterwarnings("ignore::jaxarray.InputNote")
def test_the_reference_follows_the_ports_that_a_problem_drives():
    table = ArrayTable(layout="file", file=SAMPLES / "dual_port/eep.txt", weights=[0, 1] * 4)
    assert table.build().element.name == "y"
