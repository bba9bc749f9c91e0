"""`plot`, which draws any result in any colour, and the plots of checks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D

from bayes_srm.assessment.result import Assessment
from bayes_srm.ctmc.transient import TransientDistribution
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.evaluation.prequential import Prequential
from bayes_srm.evaluation.trends import Trend
from bayes_srm.fitting.comparison import Comparison
from bayes_srm.fitting.prior_predictive import PriorPredictive
from bayes_srm.fitting.results import Fit
from bayes_srm.report.assessment_plots import ASSESSMENT_PLOTS
from bayes_srm.report.model_plots import (
    compared,
    duane,
    failures_seen,
    fitted_curve,
    intensity_or_mtbf,
    prior_logs,
    queue_bands,
)
from bayes_srm.report.release_plots import TREND_PLOTS
from bayes_srm.report.style import BLUE, GREY, Axes, add_legend, finish, literal

# The labels of what is observed or given. It is the same for every result, and so keeps its colour.
SHARED_LABELS = {
    *("Seen", "Each system", "Their mean", "This one", "Earlier releases", "Past bugs", "Limit", "Planned"),
    "95% if right",
}
BAND_LABELS = ("90%", "50%")


def _uniformity(name: str) -> Callable[[Prequential, Axes], None]:
    def draw(check: Prequential, ax: Axes) -> None:
        values, margin = np.sort(getattr(check, name)), check.critical_distance
        ax.fill_between(
            [0, 1],
            [-margin, 1 - margin],
            [margin, 1 + margin],
            color=GREY,
            alpha=0.15,
            linewidth=0,
            label="95% if right",
        )
        ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.9)
        heights = np.append(np.arange(values.size + 1) / values.size, 1)
        label = f"KS distance {getattr(check, name + '_distance'):.3f}"
        ax.step(np.concatenate([[0], values, [1]]), heights, where="post", color=BLUE, label=label)
        ax.set(xlim=(0, 1), ylim=(0, 1), xlabel=f"{name} (a probability)")
        finish(ax, "Share of forecasts")

    return draw


PLOTS: dict[type, dict[str, Callable[[Any, Axes], None]]] = {
    Assessment: ASSESSMENT_PLOTS,
    Trend: TREND_PLOTS,
    FailureLog: {"failures": failures_seen},
    Fit: {
        "curve": fitted_curve,
        "duane": duane,
        "intensity": partial(intensity_or_mtbf, is_mtbf=False),
        "mtbf": partial(intensity_or_mtbf, is_mtbf=True),
    },
    Comparison: {what: partial(compared, what=what) for what in ("curves", "intensity", "mtbf")},
    PriorPredictive: {"failures": prior_logs},
    TransientDistribution: {
        "waiting": queue_bands("waiting", "$L_n(t)$: chance that n wait"),
        "fixed": queue_bands("fixed", "$E_n(t)$: chance that n are fixed"),
    },
    Prequential: {"u": _uniformity("u"), "y": _uniformity("y")},
}


def plot(
    result: Assessment | Trend | FailureLog | Fit | Comparison | PriorPredictive | TransientDistribution | Prequential,
    name: str | None = None,
    ax: Axes | None = None,
    *,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """Draw one of the report's plots.

    Parameters
    ----------
    result : Assessment, Trend, FailureLog, fit, comparison, prior predictive, outlook of a queue, or Prequential
        What to plot.
    name : str, optional
        "failures", "new_failures", "intensity", "more_testing", "chance", "first_pass", "readiness", "cost", "open",
        "endgame", "track_record", "after_release", "limit", "waiting", "fixed", "groups", "ages" or "history";
        of a trend, "dates" or "chances"; of a fit, "curve", "duane", "intensity" or "mtbf"; of a comparison, "curves",
        "intensity" or "mtbf"; of a queue, "waiting" or "fixed"; or "u" or "y". By default, the first.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new pyplot figure.
    color, label : str, optional
        For this result's curves and bands, to tell it from another on the same axes. The data keep their own.

    Returns
    -------
    matplotlib.axes.Axes
        Time is in the log's unit, or in dates where it has them.

    Examples
    --------
    >>> srm.plot(srm.assess(srm.read("example:ohba"), models=["constant"], seed=1), "intensity").get_ylabel()
    'Failures per week'
    """
    known = next((plots for kind, plots in PLOTS.items() if isinstance(result, kind)), {})
    name = name or next(iter(known), "")
    if name not in known:
        raise InputError(f"There is no plot {name!r} of this result. It has: {', '.join(known) or 'none'}.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    with restyled(ax, color, label):
        known[name](result, ax)
    return ax


def _artists(ax: Axes) -> list[Artist]:
    return [*ax.lines, *ax.collections, *ax.patches]


def _spanning(one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    return min(one[0], other[0]), max(one[1], other[1])


@contextmanager
def restyled(ax: Axes, color: str | None, label: str | None) -> Iterator[None]:
    """Give what is drawn inside a colour and a label, and let the axes still show what was there before."""
    if color is not None and not is_color_like(color):
        raise InputError(f"`color` {color!r}: give one of Matplotlib's colours, such as 'green' or '#0072B2'.")
    before = _artists(ax)
    limits = (ax.get_xlim(), ax.get_ylim()) if before else None
    if before:
        ax.set_autoscale_on(True)
    yield
    if limits:
        ax.set_xlim(_spanning(limits[0], ax.get_xlim()))
        bottom, top = _spanning(limits[1], ax.get_ylim())
        ax.set_ylim(0 if limits[1][0] == 0 else bottom, top)  # nothing that is plotted lies below zero
    if color is None and label is None and not before:
        return
    added = [artist for artist in _artists(ax) if artist not in before]
    own = [artist for artist in added if not _is_shared(artist)]
    for artist in own if color is not None else ():
        artist.set_color(color)  # type: ignore[attr-defined]
    if label is not None:
        _relabel(own, literal(str(label)))
    taken = {artist.get_label() for artist in before}
    for artist in added:
        if artist.get_label() in taken & SHARED_LABELS:
            artist.set_label("_repeated")
    add_legend(ax, columns=2)  # a user's labels may be long


def _is_shared(artist: Artist) -> bool:
    """A grey line is a guide, such as the probability asked for."""
    return artist.get_label() in SHARED_LABELS or (isinstance(artist, Line2D) and artist.get_color() == GREY)


def _relabel(artists: list[Artist], label: str) -> None:
    """The first curve takes the label, and any others take it before their own."""
    curves = [x for x in artists if not str(x.get_label()).startswith("_") and x.get_label() not in BAND_LABELS]
    is_family = all(str(curve.get_label()).startswith("n = ") for curve in curves)
    for artist in artists:
        if artist.get_label() in BAND_LABELS:
            artist.set_label("_band")
    for place, curve in enumerate(curves):
        own = str(curve.get_label())
        curve.set_label(f"{label}: {own[0].lower()}{own[1:]}" if place or is_family else label)
