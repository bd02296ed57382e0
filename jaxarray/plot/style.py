"""What all plots share. The colours are Okabe and Ito's, which all readers can tell apart."""

import base64
import html
import io
import math
from typing import TYPE_CHECKING, Any

from jaxarray.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, VERMILION, GREEN, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9"
GREY = "0.55"
LEVELS, PHASES = "viridis", "twilight_shifted"


def new_axes(ax: "Axes | None" = None, projection: str | None = None) -> Any:
    """The given axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot(projection=projection)
    if projection and ax.name != projection:
        raise InputError(f"this plot needs axes made with projection={projection!r}, or none")
    return ax


def next_colour(ax: "Axes") -> str:
    """So that patterns drawn on the same axes differ."""
    colours = (BLUE, VERMILION, GREEN, ORANGE, SKY)
    return colours[sum(line.get_gid() == "pattern" for line in ax.lines) % len(colours)]


def tidy(ax: "Axes") -> None:
    ax.grid(True, color="0.9", linewidth=0.7)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)


def add_colour_bar(ax: "Axes", artist: Any, label: str, **options: Any) -> None:
    """Beside the axes and as tall as they are, whatever their aspect."""
    bounds = (1.22, 0.15, 0.04, 0.7) if ax.name == "3d" else (1.04, 0.0, 0.045, 1.0)
    ax.figure.colorbar(artist, cax=ax.inset_axes(bounds), label=label, **options)


def floor_for(sidelobe_db: float | None, below: float = 20.0) -> float:
    """The bottom of a decibel scale that shows the sidelobes, and not much of the nulls."""
    return min(-40.0, 10.0 * math.floor(((sidelobe_db or 0) - below) / 10 + 0.2))


def as_png(figure: "Figure") -> bytes:
    figure.savefig(file := io.BytesIO(), format="png")
    return file.getvalue()


def notebook_html(text: str, png: bytes, description: str) -> str:
    """Text above a picture, for `_repr_html_`."""
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<pre>{html.escape(text)}</pre><img alt="{description}" src="{source}">'
