"""`plot`, which draws any result, and the plots of checks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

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
from bayes_srm.report.restyling import restyled
from bayes_srm.report.style import BLUE, GREY, Axes, finish
from bayes_srm.report.trend_plots import TREND_PLOTS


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
