"""The plots of a fit, of a prior predictive distribution, and of the paper's repair queue."""

import warnings
from collections.abc import Callable

import numpy as np
from matplotlib.ticker import LogFormatter

from bayes_srm.assessment.bands import interval_table
from bayes_srm.ctmc.transient import TransientDistribution
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.systems import mean_cumulative
from bayes_srm.errors import InputError
from bayes_srm.fitting.comparison import Comparison
from bayes_srm.fitting.prior_predictive import PriorPredictive
from bayes_srm.fitting.results import Fit
from bayes_srm.report.style import BLUE, GREY, INK, MLE, ORANGE, SERIES, Axes, Clock, fan, finish, literal, time_axis

MOST_MARKS, SYSTEMS_SHOWN, PRIOR_LOGS_SHOWN = 500, 30, 25


class _PlainNumbers(LogFormatter):
    """A formatter that labels the ticks that Matplotlib would, but as 0.5 and not as a power of ten."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:,g}" if super().__call__(x, pos) else ""


def _seen(ax: Axes, x: Clock, log: FailureLog) -> None:
    if log.systems:
        for place, system in enumerate(log.systems[:SYSTEMS_SHOWN]):
            times = np.linspace(0, system.end, 200)
            heights = system.evenly(system.failures_by, times)
            ax.plot(x(times - log.end), heights, color=GREY, linewidth=0.7, label=None if place else "Each system")
        times = np.append(0, log.times)
        ax.plot(x(times - log.end), np.append(0, mean_cumulative(log)), color=INK, linewidth=1.5, label="Their mean")
        return
    times = np.append(0, log.times) if log.counts is not None else np.linspace(0, log.end, 200)
    ax.plot(x(times - log.end), log.failures_by(times), color=INK, linewidth=1.5, label="Seen")


def _mark_doubt(fit: Fit, ax: Axes) -> None:
    if not fit.converged:
        words = "did not converge" if fit.method == "bayes" else "did not converge, or its optimum is on a boundary"
        ax.set_title(literal(f"The fit of {fit.name} {words}"), color=ORANGE, fontsize=10, pad=24)


def fitted_curve(fit: Fit, ax: Axes) -> None:
    log = fit.log
    times = np.linspace(0, log.end, 200)
    x = time_axis(ax, log, 0, from_start=True)
    _seen(ax, x, log)
    if fit.method == "bayes":
        heights = fit.model.fitted(fit.draws(1000, np.random.default_rng(0)), log, times)
        fan(ax, x(times - log.end), interval_table(times, heights), "Mean curve")
    else:
        ax.plot(x(times - log.end), fit.curve(times), **MLE)
    _mark_doubt(fit, ax)
    finish(ax, "Failures so far, for each system" if log.systems else "Failures so far")


def failures_seen(log: FailureLog, ax: Axes) -> None:
    _seen(ax, time_axis(ax, log, 0, from_start=True), log)
    finish(ax, "Failures so far, for each system" if log.systems else "Failures so far")


def _times_plotted(fit: Fit) -> np.ndarray:
    """Go on for half as long again. A rate that drifts is known only from the end of the log."""
    return fit.log.end * np.linspace(1 if fit.model.noise_name == "drift" else 0.02, 1.5, 149)


def _label_of(log: FailureLog, is_mtbf: bool) -> str:
    return f"Current MTBF ({log.unit})" if is_mtbf else f"Failures per {log.unit.removesuffix('s')}"


def _mark_end(ax: Axes, x: Clock) -> None:
    ax.axvline(x(np.zeros(1))[0], color=GREY, linestyle=":", linewidth=1, label="End of the log")


def intensity_or_mtbf(fit: Fit, ax: Axes, is_mtbf: bool) -> None:
    times = _times_plotted(fit)
    x = time_axis(ax, fit.log, fit.log.end / 2, from_start=True)
    with np.errstate(divide="ignore"):
        estimate, lower, upper = fit.intensity_bounds(times) ** (-1 if is_mtbf else 1)
    colour = BLUE if fit.method == "bayes" else ORANGE
    ax.fill_between(x(times - fit.log.end), lower, upper, color=colour, alpha=0.16, linewidth=0, label="90%")
    ax.plot(x(times - fit.log.end), estimate, color=colour, linewidth=1.8, label="Estimate")
    _mark_end(ax, x)
    _mark_doubt(fit, ax)
    finish(ax, _label_of(fit.log, is_mtbf))


def compared(comparison: Comparison, ax: Axes, what: str) -> None:
    """Draw the posterior median of the heaviest models: their "curves", their "intensity" or their "mtbf"."""
    log = comparison.bayes[0].log
    x = time_axis(ax, log, log.end / 2, from_start=True)
    if what == "curves":
        _seen(ax, x, log)
    for fit, colour, dashes in zip(comparison.bayes, SERIES[:-1], ("-", "--", "-.", ":"), strict=False):
        times = log.end * np.linspace(0, 1.5, 151) if what == "curves" else _times_plotted(fit)
        with np.errstate(divide="ignore"), warnings.catch_warnings(action="ignore"):  # the label tells of a doubt
            heights = fit.curve(times) if what == "curves" else fit.intensity(times) ** (-1 if what == "mtbf" else 1)
        label = literal(fit.name) + ("" if fit.converged else " (did not converge)")
        ax.plot(x(times - log.end), heights, color=colour, linestyle=dashes, linewidth=1.6, label=label)
    _mark_end(ax, x)
    finish(ax, "Failures so far" if what == "curves" else _label_of(log, what == "mtbf"))


def duane(fit: Fit, ax: Axes) -> None:
    """The cumulative MTBF on logarithmic axes, where the power law is a straight line."""
    log = fit.log
    seen = mean_cumulative(log)
    usable = np.flatnonzero((seen > 0) & (log.times > 0))
    if not usable.size:
        raise InputError(f"{log.source}: a Duane plot needs a failure after time 0. Plot the curve instead.")
    marked = usable[np.unique(np.geomspace(1, usable.size, MOST_MARKS).round().astype(int)) - 1]
    ax.plot(log.times[marked], log.times[marked] / seen[marked], "o", color=INK, markersize=3, label="Seen")
    times = np.geomspace(min(log.times[usable[0]], log.end / 2), log.end, 200)
    draws = fit.draws(1000 if fit.method == "bayes" else 1, np.random.default_rng(0))
    heights, earlier = (fit.model.fitted(draws, log, at) for at in (times, times * (1 - 1e-5)))
    with np.errstate(divide="ignore"):
        cumulative = times / heights
        current = np.median(times * 1e-5 / (heights - earlier), axis=0)
    colour = BLUE if fit.method == "bayes" else ORANGE
    if fit.method == "bayes":
        fan(ax, times, interval_table(times, cumulative).drop(columns="lower_50"), "Cumulative")
    else:
        ax.plot(times, cumulative[0], color=colour, linewidth=1.8, label="Cumulative")
    ax.plot(times, current, color=colour, linestyle=":", linewidth=1.6, label="Current")
    ax.set(xscale="log", yscale="log", xlabel=literal(f"{log.unit.capitalize()} since the start"))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_formatter=_PlainNumbers(), minor_formatter=_PlainNumbers())
    _mark_doubt(fit, ax)
    finish(ax, f"MTBF ({log.unit})", None)


def prior_logs(prior: PriorPredictive, ax: Axes) -> None:
    """Plot the logs that the priors imply.

    The scale is logarithmic from 1 up, since vague priors span orders of magnitude.
    """
    log = prior.log
    x = time_axis(ax, log, 0, from_start=True)
    ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    ax.plot(x(prior.times - log.end), prior.failures[:PRIOR_LOGS_SHOWN].T, color=BLUE, alpha=0.25, linewidth=0.6)
    fan(ax, x(prior.times - log.end), interval_table(prior.times, prior.failures), "Prior median")
    if prior.has_data:
        _seen(ax, x, log)
    ax.yaxis.set_major_formatter("{x:,g}")
    finish(ax, "Failures so far")


def queue_bands(quantity: str, ylabel: str) -> Callable[[TransientDistribution, Axes], None]:
    """Make a plot of the few values of n that hold the most probability, each with its 90% band."""

    def draw(outlook: TransientDistribution, ax: Axes) -> None:
        if outlook.times.size < 2:
            raise InputError("A plot needs the queue at several times, as from at(np.linspace(0, 30, 61)).")
        _, lower, upper, mean = outlook.band_values(quantity)
        shown = np.sort(np.argsort(-mean.sum(0), kind="stable")[: len(SERIES)])
        for n, colour, dashes in zip(shown, SERIES, ("-", "--", "-.", ":", (0, (5, 1))), strict=False):
            ax.fill_between(outlook.times, lower[:, n], upper[:, n], color=colour, alpha=0.14, linewidth=0)
            ax.plot(outlook.times, mean[:, n], color=colour, linestyle=dashes, label=f"n = {n}")
        ax.set_xlabel("Time from the start")
        finish(ax, "")
        ax.set_ylabel(ylabel)

    return draw
