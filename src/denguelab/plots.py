"""The book's plot style, and the few figures that every chapter draws."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from denguelab._core.display import palette
from denguelab._core.fitting.fit import Fit
from denguelab._core.model import Model

__all__ = ["COLOURS", "credit", "elasticities", "fitted", "panels", "profile", "use_style"]

COLOURS = palette.COLOURS
"""Okabe and Ito's palette, whose colours stay distinct in the common forms of colour blindness."""
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 3)))
_WIDTH = 5.6  # Inches. With 11-point text this stays legible when a phone shrinks it.


def use_style() -> None:
    """Switch Matplotlib to the book's style: lines differ in dash as well as in colour."""
    style: Any = {
        "figure.figsize": (_WIDTH, 3.3),
        "figure.dpi": 150,
        "figure.facecolor": "white",
        "figure.constrained_layout.use": True,
        "font.size": 11,
        "axes.titlesize": 11,
        "axes.titlelocation": "left",
        "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS, linestyle=_DASHES),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "date.converter": "concise",
        "grid.color": "#e8e8e8",
        "image.cmap": "cividis",
        "legend.fontsize": 10,
        "legend.framealpha": 0.85,
        "legend.edgecolor": "none",
        "lines.linewidth": 1.8,
    }
    plt.switch_backend(plt.get_backend())  # Jupyter's backend resets the style when it loads.
    mpl.rcParams.update(style)


def _short(value: float, position: Any = None) -> str:
    for size, suffix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return Formatter.fix_minus(f"{value / size:.6g}{suffix}")
    return Formatter.fix_minus(f"{round(value, 14):.6g}")


def panels(rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any) -> Any:
    """Like `plt.subplots`, at the page's width, with short y ticks (20k, 1.5M).

    Returns the figure and either one Axes or a flat array of them.
    """
    size = _WIDTH, height or (3.3 if rows == 1 else 0.5 + 2.1 * rows)
    figure, grid = plt.subplots(rows, columns, figsize=size, squeeze=False, **options)
    for ax in grid.flat:
        ax.yaxis.set_major_formatter(FuncFormatter(_short))
    return figure, grid.ravel() if grid.size > 1 else grid[0, 0]


def credit(figure: Figure, source: str) -> None:
    """Name the source of a figure's data beneath it."""
    figure.supxlabel(source, x=0.99, ha="right", fontsize=8, color="#555555", parse_math=False)


def elasticities(values: pd.Series, model: Model, of: str = r"$\mathcal{R}_0$") -> Figure:
    """A bar for each elasticity, in the order given."""
    figure, ax = plt.subplots(figsize=(_WIDTH, 0.8 + 0.27 * len(values)))
    labels = [f"${getattr(model.symbols, name).tex}$" for name in values.index]
    bars = ax.barh(labels, values, color=[palette.RED if v > 0 else palette.BLUE for v in values])
    numbers = [f"{v:+.3f}" if round(v, 3) else "≈ 0" if v else "0" for v in values]
    ax.bar_label(bars, list(map(Formatter.fix_minus, numbers)), padding=3, fontsize=10)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(xlabel=f"Elasticity of {of} (% change per 1 % change)")
    ax.use_sticky_edges = False
    ax.margins(x=0.2, y=0.02)
    ax.invert_yaxis()
    ax.grid(axis="y", visible=False)
    return figure


def fitted(
    result: Fit,
    times: ArrayLike,
    *,
    xlabel: str,
    ylabel: str,
    source: str,
    samples: pd.DataFrame | None = None,
    others: Mapping[str, ArrayLike] | None = None,
) -> Figure:
    """The data, the fitted curve and its 95 % band, with the residuals beneath.

    The band shows the noise, and with bootstrap `samples` the estimates' uncertainty too.
    `others` are further curves to draw, by label.
    """
    low, high = np.quantile(result.replicates(samples), [0.025, 0.975], axis=0)
    figure, top, bottom = fit_panels(result, times, low, high, "our fit", source)
    for label, curve in (others or {}).items():
        top.plot(times, curve, label=label)
    top.set(ylabel=ylabel)
    top.legend()
    bottom.set(xlabel=xlabel)
    return figure


def fit_panels(
    result: Fit, times: ArrayLike, low: ArrayLike, high: ArrayLike, label: str, source: str
) -> tuple[Figure, Axes, Axes]:
    """What `fitted` and `Report.plot` share: the data, curve and band, above the residuals."""
    figure, (top, bottom) = panels(2, height=4.8, sharex=True, height_ratios=[2.6, 1])
    dots = {"marker": "o", "linestyle": "", "color": "#333333", "markersize": 2.5}
    top.plot(times, result.observed, label="data", **dots)
    top.plot(times, result.expected, label=label)
    top.fill_between(times, low, high, color=palette.BLUE, alpha=0.18, lw=0, label="95 % band")
    bottom.axhspan(-2, 2, color=palette.BLUE, alpha=0.1, lw=0)
    bottom.plot(times, result.residuals, **dots)
    bottom.set(ylabel="Residual (SD)")
    bottom.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    credit(figure, source)
    return figure, top, bottom


def profile(ax: Axes, table: pd.DataFrame, xlabel: str, label: str | None = None) -> None:
    """Draw a table from `Fit.profile`, with the line that marks the 95 % interval."""
    if not ax.lines:
        ax.axhline(3.84, color="#555555", linewidth=1, linestyle=":")
    ax.plot(table.index, table["deviance"], marker="o", markersize=3, label=label)
    ax.set(xlabel=xlabel, ylabel="Deviance", ylim=(-0.5, 12))
