"""Rows of titled panels, laid out on one figure."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxarray.plot import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# In inches. Matplotlib's own layout engines would draw everything twice.
_WIDTH, _LEFT, _RIGHT, _ABOVE, _BELOW, _BAR = 12.0, 0.85, 0.25, 0.6, 0.6, 0.95


class Panel(NamedTuple):
    title: str
    draw: Callable[..., Any]
    """Takes `ax`."""
    square: bool = False
    bar: bool = False
    projection: str | None = None
    case: str = ""
    """A line above the title."""


Row = tuple[float, list[Panel]]
"""Its height in inches, and its panels from left to right."""


def draw_rows(figure: "Figure", rows: list[Row]) -> "Figure":
    """Fill an empty figure, and set its size."""
    height = top = sum(tall + _ABOVE + _BELOW for tall, _ in rows)
    figure.set_layout_engine("none")
    figure.set_size_inches(_WIDTH, height)
    for tall, panels in rows:
        top -= _ABOVE + tall + _BELOW
        for panel, (left, wide) in zip(panels, _columns(panels, tall), strict=True):
            # A polar plot's labels lie all round it.
            inset = 0.2 * (panel.projection == "polar")
            box = np.array([left, top + _BELOW + inset, wide - inset, tall - 2 * inset])
            bounds = tuple(box / [_WIDTH, height, _WIDTH, height])
            ax = figure.add_axes(bounds, projection=panel.projection)
            panel.draw(ax=ax)
            if not panel.square:
                style.tidy(ax)
            title = ax.get_title("left") or ax.get_title() or panel.title
            title = f"{panel.case}\n{title}" if panel.case else title
            ax.set_title("")
            # A title with a given height is not placed by trial.
            ax.set_title(title, loc="left", fontsize="medium", fontweight="bold", y=1.0, pad=9)
    return figure


def _columns(panels: list[Panel], tall: float) -> list[tuple[float, float]]:
    """The left side and the width of each. Square panels take what they need; others share."""
    room = _WIDTH - _RIGHT - sum(_LEFT + _BAR * panel.bar for panel in panels)
    squares = sum(panel.square for panel in panels)
    side = min(tall, room / len(panels))
    spare, others = room - side * squares, len(panels) - squares
    gap = 0.0 if others else spare / (len(panels) + 1)
    places, left = [], 0.0
    for panel in panels:
        wide = side if panel.square else spare / others
        places.append((left + gap + _LEFT, wide))
        left += gap + _LEFT + wide + _BAR * panel.bar
    return places
