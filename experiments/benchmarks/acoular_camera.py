"""Load an exported acoustic camera in acoular, and read the sidelobe level off its point spread
function. It needs `pip install acoular`:

    jaxarray example camera64 > camera64.toml
    jaxarray design camera64.toml --out camera
    jaxarray export camera --format acoular --out camera.xml
    python -m experiments.benchmarks.acoular_camera camera camera.xml
"""

import json
import sys
from pathlib import Path

import numpy as np

DISTANCE_M = 1e4
"""Far enough that the wavefront is flat across the camera."""


def peak_sidelobe(geometry: Path, hertz: float, speed: float, half_width: float) -> float:
    """In dB, over the half space in front, for a source straight ahead."""
    import acoular

    theta = np.arcsin(np.linspace(np.sin(np.radians(half_width)), 1, 500))[:, None]
    phi = np.linspace(0, np.pi, 1500)  # the other half is its image
    around = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta) + 0 * phi
    acoular.config.global_caching = "none"
    mics, air = acoular.MicGeom(file=geometry), acoular.Environment(c=speed)

    def highest(directions: np.ndarray) -> float:
        grid = acoular.ImportGrid(pos=DISTANCE_M * np.c_[[0, 0, 1], directions])
        steering = acoular.SteeringVector(grid=grid, mics=mics, env=air, steer_type="classic")
        spread = acoular.PointSpreadFunction(steer=steering, freq=hertz, grid_indices=np.array([0]))
        power = spread.psf[:, 0]
        return float(10 * np.log10(power[1:].max() / power[0]))

    # One circle at a time, because acoular allocates the square of its grid's size.
    return max(map(highest, np.stack(around, axis=1)))


def main(folder: str, geometry: str) -> None:
    report = json.loads((Path(folder) / "report.json").read_text("utf-8"))
    array, beam = report["problem"]["array"], report["problem"]["beam"]
    found = peak_sidelobe(
        Path(geometry), array["frequency_hz"], array["wave_speed"], beam["half_width"]
    )
    print(f"jaxarray reports {report['value']:.3f} dB; acoular gives {found:.3f} dB")


if __name__ == "__main__":
    main(*sys.argv[1:])
