"""Morris's design chart."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from jaxarray.methods.papers.morris_arrays import check_grid, morris_nulls
from jaxarray.plot.style import BLUE, GREY, SKY, new_axes


def plot_morris_chart(multiples: Sequence[int], step: float, ax: Axes | None = None) -> Axes:
    """The nulls that each P offers, over the lobes of the widest pair and of these P values.

    Args:
        multiples: the P values: each pair's distance, in steps.
        step: of the grid, in wavelengths.
        ax: Matplotlib axes; by default, those of a new figure.

    Returns:
        The axes.

    >>> import jaxarray as ja
    >>> ax = ja.papers.plot_morris_chart([8, 7, 6, 4], step=5 / 8)
    """
    check_grid(multiples, step)
    axes = new_axes(ax)
    largest = max(multiples)
    angles = np.linspace(0, 90, 2001)
    factors = np.abs(np.cos(np.pi * step * np.outer(multiples, np.sin(np.radians(angles)))))
    pair = factors[np.argmax(multiples)]
    axes.plot(angles, largest * pair, color="0.7", linewidth=1, label=f"the pair P = {largest}")
    axes.fill_between(
        angles, largest * factors.prod(axis=0), color=SKY, alpha=0.5, label="the chosen P values"
    )
    for multiple in range(1, largest + 1):
        nulls = morris_nulls(multiple, step)
        colour = BLUE if multiple in multiples else GREY
        for part, marker in ((nulls[:1], "o"), (nulls[1:], "x")):
            axes.plot(
                part,
                np.full(len(part), multiple),
                marker,
                color=colour,
                clip_on=False,
                in_layout=False,
            )
    axes.plot([], [], "ko", label="primary null")
    axes.plot([], [], "kx", label="secondary null")
    axes.set(xlim=(0, 90), ylim=(0, 1.25 * largest), xlabel="Angle from broadside (degrees)")
    axes.set(ylabel=f"P (steps of {step:g} wavelengths)")
    axes.set_yticks(range(largest, 0, -(1 + largest // 16)))
    field = axes.secondary_yaxis("right", (lambda p: p / largest, lambda f: f * largest))
    field.set(ylabel="Relative field", yticks=[0, 0.5, 1])
    axes.legend(loc="upper center", ncols=2, frameon=False)
    return axes
