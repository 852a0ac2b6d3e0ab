"""Draw Matplotlib figures in the book's style."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from relbook.display import captions, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, each with its own dashes, so that curves differ without colour.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#333333", "#E69F00", "#56B4E9"]
DASHES: list[list[float]] = [[], [5, 2], [1, 1.5], [6, 2, 1, 2], [3, 1, 1, 1, 1, 1], [9, 3], [2, 4]]
DPI = 130
# A legend's font size in points, for each inch of the figure's width. A figure is about 340 pixels
# wide on a phone, so the legend's text is then about 10 pixels high.
_LEGEND_POINTS_PER_INCH = 2.05


def publish_picture(png: bytes, alt: str, summary: str) -> None:
    """Show a PNG. nbval skips pictures, so it compares the `summary` of the data instead."""
    bundle = {"image/png": base64.b64encode(png).decode(), "text/plain": f"{alt} [{summary}]"}
    text.publish(bundle, {"image/png": {"alt": alt}})


def _summary(axes: list["Axes"]) -> str:
    series = [np.asarray(line.get_xydata()) for ax in axes for line in ax.lines]
    bars = [bar for ax in axes for group in ax.containers for bar in group]
    series += [np.array([bar.get_height()]) for bar in bars if hasattr(bar, "get_height")]
    series += [np.asarray(image.get_array()) for ax in axes for image in ax.images]
    sizes = []
    for values in series:
        columns = np.ma.masked_invalid(np.asarray(values, dtype=float).reshape(len(values), -1))
        sizes.append(f"{abs(columns[:, -1] if columns.shape[1] == 2 else columns).mean():.4g}")
    return "means " + " ".join(sizes)


@contextmanager
def canvas(size: tuple[float, float], x: str, y: str, panels: int = 1) -> Iterator[list["Axes"]]:
    """Yield labelled axes side by side, in a figure of `size` inches, with the style in force."""
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    dashes = [(0, tuple(d)) if d else "-" for d in DASHES]
    style: Any = {
        "axes.prop_cycle": cycler(color=COLOURS, linestyle=dashes),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.labelsize": 12,
        "axes.titlesize": 12,
        "font.size": 11,
        "grid.color": "#e8e8e8",
        "legend.fontsize": 11,
        "legend.framealpha": 0.85,
        "legend.edgecolor": "none",
        "legend.handlelength": 2.4,
        "lines.linewidth": 2,
    }
    with mpl.rc_context(style):
        axes = list(Figure(size, layout="constrained").subplots(1, panels, squeeze=False)[0])
        for ax in axes:
            ax.set(xlabel=x, ylabel=y)
        yield axes


def _legend_below(whole: "Figure", handles: list[Any], labels: list[str]) -> bool:
    """Add a legend under the axes, in as few rows as fit. Return False if a label is too wide."""
    size = _LEGEND_POINTS_PER_INCH * whole.get_figwidth()
    for columns in range(len(labels), 0, -1):
        style = {"ncols": columns, "fontsize": size, "columnspacing": 1.2, "labelspacing": 0.25}
        legend = whole.legend(handles, labels, loc="outside lower center", **style)
        if (box := legend.get_window_extent()).width < 0.98 * whole.bbox.width:
            whole.set_figheight(whole.get_figheight() + box.height / whole.dpi)
            return True
        legend.remove()
    return False


def _add_legends(whole: "Figure", axes: list["Axes"]) -> None:
    """Give labelled curves a legend: one under the figure, unless the panels' labels differ."""
    lacking = [ax for ax in axes if ax.get_legend() is None and ax.get_legend_handles_labels()[0]]
    shared = lacking == axes and len({tuple(ax.get_legend_handles_labels()[1]) for ax in axes}) == 1
    if not (shared and _legend_below(whole, *lacking[0].get_legend_handles_labels())):
        for ax in lacking:
            ax.legend()


def as_png(axes: list["Axes"], dpi: int = DPI) -> bytes:
    """Render the figure of a `canvas`, with a legend wherever curves have labels."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    png, whole = io.BytesIO(), cast("Figure", axes[0].figure)
    _add_legends(whole, axes)
    whole.set_dpi(dpi)
    FigureCanvasAgg(whole).print_png(png, metadata={"Software": None})  # savefig would draw twice
    return png.getvalue()


@contextmanager
def figure(
    caption: str,
    alt: str,
    x: str = "",
    y: str = "",
    panels: int = 1,
    height: float = 3.5,
    exact: bool = True,
) -> Iterator[Any]:
    """Yield axes to draw on, and then show the figure with its legend and caption.

    Parameters
    ----------
    caption, alt : str
        What to see in the figure, and its description for a screen reader.
    x, y : str
        The labels of the axes.
    panels : int
        The number of axes side by side. Several are yielded as a list.
    height : float
        In inches.
    exact : bool
        False for data that differ between machines, such as rounding errors. nbval then does not
        compare them.
    """
    with canvas((6.4 if panels == 1 else 7.6, height), x, y, panels) as axes:
        yield axes if panels > 1 else axes[0]
        png = as_png(axes)
    publish_picture(png, alt, _summary(axes) if exact else "checked in the cell")
    if caption:
        captions.show(caption)


def plot_family(
    ax: "Axes",
    x: ArrayLike,
    function: Callable[[Any, Any], ArrayLike],
    label: str,
    values: Iterable[Any],
    **style: Any,
) -> None:
    """Draw one curve for each value of a parameter, labelled with the value that produced it.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes.
    x : array_like
        The x values.
    function : callable
        ``function(x, value)`` returns the y values.
    label : str
        A format string for the value, such as ``"{} spares"``.
    values : iterable
        The values of the parameter.
    **style
        Passed to ``ax.plot``.
    """
    for value in values:
        ax.plot(x, function(x, value), label=label.format(value), **style)
