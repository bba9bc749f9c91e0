"""What all plots share: Okabe and Ito's colour-blind safe palette, the time axis, and fans."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter
from numpy.typing import ArrayLike

from bayes_srm.cells.date_text import EPOCH
from bayes_srm.domain.durations import has_whole_days
from bayes_srm.domain.log import FailureLog

BLUE, ORANGE, GREEN, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9"
INK, GREY = "#222222", "#767676"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, INK)
MLE: dict[str, Any] = {"color": ORANGE, "linestyle": "--", "linewidth": 1.4, "label": "Point estimate"}
Clock = Callable[[ArrayLike], np.ndarray]


class NamedDates(FixedFormatter):
    """The labels of an axis whose values are days since 1970, and which may end in a word such as "never"."""


def new_axes() -> Axes:
    """Narrow, so that its text is still legible when scaled to a phone."""
    return Figure(figsize=(5.2, 3.3), layout="constrained").subplots()


def literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula."""
    return text.replace("$", r"\$")


def time_axis(ax: Axes, log: FailureLog, furthest: float, from_start: bool = False) -> Clock:
    """Label the x axis, and return the map to it from time since the end of the observation."""
    end = log.date(log.end)
    if end is not None and log.date(log.end + 1.2 * furthest) is not None:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        ax.set_xlabel("Date")
        return lambda time: dates.date2num(EPOCH) + place_on_axis(log, time)
    ax.set_xlabel(literal(log.unit.capitalize() + (" since the start" if from_start else " from now")))
    ax.locator_params("x", nbins=6)
    return lambda time: np.asarray(time) + (log.end if from_start else 0)


def place_on_axis(log: FailureLog, times: ArrayLike) -> np.ndarray:
    """Give the places of times from now on a `time_axis`, as the page reads it. Dates are in days since 1970."""
    end = log.date(log.end)
    if end is None:
        return np.asarray(times)
    days = log.working.calendar_days(end, times) if log.working else np.asarray(times)
    day, part = divmod((end - EPOCH) / timedelta(days=1), 1)
    if has_whole_days(log):  # a point that is drawn at midnight could be read as either day
        part = min(max(part, 0.1), 0.9)
    return day + part + days


def fan(ax: Axes, x: np.ndarray, table: pd.DataFrame, label: str = "Forecast") -> None:
    ax.fill_between(x, table["lower"], table["upper"], color=BLUE, alpha=0.16, linewidth=0, label="90%")
    if "lower_50" in table:
        ax.fill_between(x, table["lower_50"], table["upper_50"], color=BLUE, alpha=0.3, linewidth=0, label="50%")
    ax.plot(x, table["median"], color=BLUE, linewidth=1.8, label=label)


def finish(ax: Axes, ylabel: str, bottom: float | None = 0) -> None:
    ax.set_ylabel(literal(ylabel))
    ax.set_ylim(bottom=bottom)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e4e4e4", linewidth=0.7)
    ax.set_axisbelow(True)
    add_legend(ax)


def add_legend(ax: Axes, columns: int = 3) -> None:
    style = {"frameon": False, "fontsize": 9, "handlelength": 1.6, "columnspacing": 1, "borderaxespad": 0.2}
    entries = len(labels := ax.get_legend_handles_labels()[1])
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(-0.02, 1),
        ncols=entries if entries <= 5 and len("".join(labels)) < 45 else columns,
        **style,
    )


def mark_deferred(ax: Axes, x: float, before: float, after: float) -> None:
    """Show the drop in today's count that the deferred bugs make."""
    if after < before:
        ax.plot([x, x], [before, after], color=PURPLE, linewidth=3, solid_capstyle="butt", label="Deferred")
