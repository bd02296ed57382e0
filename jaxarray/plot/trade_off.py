"""A goal's figure against a key of the problem."""

from typing import TYPE_CHECKING

import numpy as np

from jaxarray.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOGARITHMIC_RATIO = 100
"""An axis whose positive values span more than this is logarithmic."""


def draw_trade_off(
    key: str,
    label: str,
    values: np.ndarray,
    figures: np.ndarray,
    met: np.ndarray,
    bounds: np.ndarray,
    ax: "Axes | None" = None,
) -> "Axes":
    """`figures` and their proven `bounds` are NaN where there is none. The curve has a gap at a
    design that breaks a constraint, as that is no point of the trade-off."""
    ax, order = style.new_axes(ax), np.argsort(values)
    values, figures, met, bounds = (each[order] for each in (values, figures, met, bounds))
    curve, colour = np.where(met, figures, np.nan), style.next_colour(ax)
    ax.plot(values, curve, "o-", color=colour, gid="pattern", label="best design")
    if np.isfinite(bounds[met]).any():
        proven = np.where(met, bounds, np.nan)
        ax.plot(values, proven, "_:", color="0.2", linewidth=1, ms=12, label="proven bound")
    if (broken := ~met & np.isfinite(figures)).any():
        words = "breaks a constraint"
        ax.plot(values[broken], figures[broken], "x", color=style.VERMILION, mew=2, label=words)
    if (missing := ~met & np.isnan(figures)).any():
        ax.plot(
            values[missing], np.full(missing.sum(), 0.03), "^", color=style.GREY,
            transform=ax.get_xaxis_transform(), label="no design",
        )  # fmt: skip
    ax.set(xlabel=key, ylabel=label)
    if _is_wide(values):
        ax.set_xscale("log")
    elif len(values) > 1 and (values % 1 == 0).all():
        ax.locator_params(axis="x", integer=True)
    if "dB" not in label and _is_wide(figures[np.isfinite(figures)]):
        ax.set_yscale("log")
    if len(ax.lines) > 1:
        ax.legend(fontsize="small")
    style.tidy(ax)
    return ax


def _is_wide(numbers: np.ndarray) -> bool:
    return len(numbers) > 1 and 0 < _LOGARITHMIC_RATIO * numbers.min() < numbers.max()
