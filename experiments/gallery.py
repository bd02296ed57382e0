"""Make docs/gallery.md and its pictures: `python -m experiments.gallery [FOLDER]`.

The results are kept in FOLDER (out/gallery), and one that is there already is not sought again.
"""

import io
import sys
from importlib import resources
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

import jaxarray as ja
from experiments.reporting import OUT

DOCS = Path(__file__).parents[1] / "docs"
JOBS = {
    "satcom1024": (
        "A satellite terminal",
        "An earth station must stay under an envelope in dBi, measured from its beam, and is then "
        "sold on its gain. See [goals](goals.md#envelopes).",
    ),
    "radar_face": (
        "A radar face with monopulse",
        "Three beams come from one set of element weights, and only each subarray's output is "
        "weighted afresh. See [cases](cases.md).",
    ),
    "codebook28ghz": (
        "A 5G codebook",
        "Each beam gets its own table of weights, and the figure is that of the worst. See "
        "[cases](cases.md).",
    ),
    "camera64": (
        "An acoustic camera",
        "Microphones are placed in metres, at the speed of sound, for the lowest sidelobes at any "
        "frequency of the band. See [placement](placement.md).",
    ),
    "station96": (
        "A radio telescope station",
        "The antennas have bodies that must not touch, and the layout repeats in three sectors. "
        "See [placement](placement.md).",
    ),
    "mimo12x16": (
        "A MIMO radar",
        "The pattern is that of every sum of a transmitter's and a receiver's position, and it "
        "must hold over the scan. See [placement](placement.md).",
    ),
    "damaged144": (
        "A damaged panel",
        "The dead elements stay off, and the others are weighted again to restore the mask. See "
        "[goals](goals.md#dead-elements).",
    ),
}
INTRODUCTION = """# Gallery

Start from the job that is nearest to yours. Each is a bundled problem:

```sh
jaxarray example NAME > p.toml
jaxarray design p.toml --out out
```

`python -m experiments.gallery` makes this page. Each figure is one run, with seed 0.
"""


def solved(path: Path, folder: Path) -> ja.Result:
    problem = ja.Problem.load(path)
    if (folder / "report.json").exists():
        result = ja.Result.load(folder)
        if result.finished and result.report["identity"] == problem.fingerprint():
            return result
    return ja.design(problem, out=folder, overwrite=True)


def write_picture(result: ja.Result, path: Path) -> None:
    """With a palette, which keeps the repository small."""
    result.plot().savefig(file := io.BytesIO(), dpi=75)
    pyplot.close()
    image = Image.open(file).convert("RGB")
    image.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def section(name: str, text: str, result: ja.Result) -> str:
    title, words = JOBS[name]
    figure = " ".join(str(result).splitlines()[1].partition(" (")[0].split())
    held = "every constraint met" if result.constraints_met else "a constraint broken"
    return (
        f"## {title}\n\n{words}\n\n```toml\n{text}```\n\n"
        f"`{name}` gives {figure}, with {held}.\n\n"
        f"![The design of {name}](gallery/{name}.png)\n"
    )


def main(out: Path) -> None:
    (DOCS / "gallery").mkdir(exist_ok=True)
    sections = [INTRODUCTION]
    for name in JOBS:
        path = Path(str(resources.files("jaxarray") / "examples" / f"{name}.toml"))
        result = solved(path, out / name)
        print(name, result, flush=True)
        write_picture(result, DOCS / "gallery" / f"{name}.png")
        sections.append(section(name, path.read_text("utf-8"), result))
    (DOCS / "gallery.md").write_text("\n".join(sections), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else OUT / "gallery")
