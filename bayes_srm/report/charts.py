"""Turn a plot into inline SVG, with the scales that let the page show its values on hover."""

import io
import json
import re
from typing import Any, cast

import matplotlib
from markupsafe import Markup, escape
from matplotlib import dates
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator

from bayes_srm.cells.date_text import EPOCH
from bayes_srm.report.style import Axes, Figure, NamedDates

POINTS_AN_INCH = 72
SVG_SETTINGS: Any = {"svg.fonttype": "none", "font.size": 10.5, "path.simplify": False}


def inline_svg(ax: Axes, name: str, description: str) -> Markup:
    """Draw the axes. Each curve is a group whose `data-label` is its label, and `data-scales` reads its points."""
    labels: list[str] = []
    for artist in [*ax.patches, *ax.collections, *ax.lines]:
        artist.set_gid(f"curve-{len(labels)}")
        labels.append(_plain(artist.get_label()))
    _set_margins(ax)
    buffer = io.StringIO()
    with matplotlib.rc_context(SVG_SETTINGS | {"svg.hashsalt": name}):
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        cast(Figure, ax.figure).savefig(buffer, format="svg", metadata=no_metadata)
    drawing = buffer.getvalue()
    drawing = drawing[drawing.index("<svg") :]
    drawing = re.sub(r"<style.*?</style>", "", drawing, count=1, flags=re.DOTALL)
    drawing = re.sub(r' d="([^"]*)"', lambda path: f' d="{_shortened(path[1])}"', drawing)
    # Ids would repeat between the plots of a page.
    drawing = re.sub(r'<g id="curve-(\d+)"', lambda g: f'<g data-label="{escape(labels[int(g[1])])}"', drawing)
    drawing = re.sub(r'<g id="[^"]*"', "<g", drawing)
    start = Markup('<svg role="img" aria-label="{}" data-scales="{}"').format(description, json.dumps(_scales(ax)))
    return Markup(drawing.replace("<svg", str(start), 1))


def _set_margins(ax: Axes) -> None:
    """Use fixed margins unless the ticks are words, for a layout engine draws the whole plot twice."""
    legend = ax.get_legend()
    if legend is None or isinstance(ax.yaxis.get_major_locator(), FixedLocator):
        return
    figure = cast(Figure, ax.figure)
    figure.set_layout_engine(None)
    left = 0.085 + 0.0165 * max(len(f"{ax.get_ylim()[1]:.0f}"), 3 if ax.get_ylim()[1] > 2 else 5)
    figure.subplots_adjust(left, 0.15, 0.97, 0.98 - legend.get_window_extent().height / figure.bbox.height)


def _plain(label: object) -> str:
    return "" if str(label).startswith("_") else str(label).replace(r"\$", "$")


def _shortened(path: str) -> str:
    """Keep hundredths of a point, which is finer than any screen."""
    return " ".join(re.sub(r"(\.\d\d)\d+", r"\1", path).split())


def _scales(ax: Axes) -> dict[str, Any]:
    """Give each axis's two ends, as values and as places in the drawing. Dates are in days since 1970."""
    width, height = POINTS_AN_INCH * cast(Figure, ax.figure).get_size_inches()
    box = ax.get_position()
    is_dated = isinstance(ax.xaxis.get_major_formatter(), dates.ConciseDateFormatter)
    origin = dates.date2num(EPOCH) if is_dated else 0
    across: dict[str, Any] = {
        "values": [float(end - origin) for end in ax.get_xlim()],
        "places": [box.x0 * width, box.x1 * width],
        "kind": "date" if is_dated else ax.get_xscale(),
    }
    if isinstance(ax.xaxis.get_major_locator(), FixedLocator):
        across["names"] = _names(ax.xaxis)
    up = {"values": ax.get_ylim(), "places": [(1 - box.y0) * height, (1 - box.y1) * height], "kind": "linear"}
    if isinstance(ax.yaxis.get_major_locator(), FixedLocator):
        up["names"] = _names(ax.yaxis)
    if isinstance(ax.yaxis.get_major_formatter(), NamedDates):
        up["kind"] = "date"
    return {"x": across, "y": up}


def _names(axis: Axis) -> list[tuple[float, str]]:
    labels = [_plain(label.get_text()) for label in axis.get_ticklabels()]
    return list(zip(map(float, axis.get_ticklocs()), labels, strict=True))
