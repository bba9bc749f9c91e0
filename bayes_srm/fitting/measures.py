"""The failure intensity, the reliability and the failures to come, as each draw of a fitted model gives them.

Before the end of the log they are given the failures that came. After it they are expected values, given the whole log.
"""

from datetime import timedelta

import numpy as np

from bayes_srm.domain.durations import length_ahead
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import InputError
from bayes_srm.inference.density import Draws
from bayes_srm.models.base import GrowthModel, no_fault_left
from bayes_srm.models.inter_failure import InterFailureModel
from bayes_srm.models.nhpp.calendar import CalendarGammaPoisson
from bayes_srm.models.nhpp.jelinski_moranda import JelinskiMoranda
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.nhpp.observation import COUNT_BINS
from bayes_srm.models.nhpp.systems import SystemsModel

FIRST_INSTANT = 1e-12  # in observed periods: it stands for time 0, where some curves have no logarithm
# Where there is no closed form, so many draws are followed on so many paths each.
DRAWS_FOLLOWED, PATHS_OF_A_DRAW = 400, 100
PREDICTIVE_DRAWS = 4000
FOR_EVER = 1e100  # in observed periods


def needs_simulation(model: GrowthModel, log: FailureLog, latest: float) -> bool:
    """Say whether the measures up to some time have no closed form."""
    return model.noise_name == "drift" or (isinstance(model, InterFailureModel) and latest > log.end * SLACK)


def intensity(model: GrowthModel, draws: Draws, log: FailureLog, times: np.ndarray) -> np.ndarray:
    """Give the failures for each unit of time, with a row for each draw and a column for each of `times`."""
    if model.noise_name == "drift":
        return _simulated_intensity(model, draws, log, times)
    if isinstance(model, JelinskiMoranda):
        to_come = log.failures - log.evenly(log.failures_by, np.minimum(times, log.end))
        rate = draws["rate"][:, None]
        return (_remaining(draws, log)[:, None] + to_come) * rate * np.exp(-rate * np.maximum(times - log.end, 0))
    if isinstance(model, NhppModel):
        p = model.to_scaled(draws, log.end)
        return np.exp(model.log_intensity(np.maximum(times / log.end, FIRST_INSTANT), p)) / log.end
    assert isinstance(model, InterFailureModel)
    found = model.hazard_at(draws, log, np.minimum(times, log.end))
    is_later = times > log.end * SLACK
    if is_later.any():
        found[:, is_later] = _simulated_intensity(model, draws, log, times[is_later])
    if model.finite:
        found[np.ix_(no_fault_left(draws["total_faults"], log), times * SLACK >= log.end)] = 0
    return found


def reliability(model: GrowthModel, draws: Draws, log: FailureLog, start: float, mission: float) -> np.ndarray:
    """Give each draw's probability of no failure in a mission that begins at `start`."""
    if needs_simulation(model, log, start):
        return _simulated_reliability(model, draws, log, start, mission)
    if model.is_cox_process:
        assert isinstance(model, NhppModel)
        p = model.to_scaled(draws, log.end)
        expected = np.exp(model.log_expected(np.array([start, start + mission]) / log.end, p))[:, 0]
        dispersion = draws.get("dispersion")
        return np.exp(-expected if dispersion is None else -expected * np.log1p(dispersion) / dispersion)
    _require_no_past(model, log, start)
    if isinstance(model, JelinskiMoranda):
        found_in_it = np.exp(-draws["rate"] * max(start - log.end, 0)) * -np.expm1(-draws["rate"] * mission)
        return (1 - found_in_it) ** _remaining(draws, log)
    return np.exp(-model.hazard_ahead(draws, log, mission)[0])


def cumulative_mtbf(model: GrowthModel, draws: Draws, log: FailureLog, time: float) -> np.ndarray:
    """Give each draw's time over the failures that it expects by then."""
    if model.noise_name != "drift":
        return time / model.fitted(draws, log, np.array([time]))[:, 0]
    # The level has multiplied the curve, so the past is simply the one observed.
    if time <= log.end * SLACK:
        return np.full(len(draws["expected_failures"]), time / np.float64(log.failures))
    paths = model.simulate_ahead(draws, log, log.end + steps_ahead(model, log, time - log.end), _fixed_generator())
    return time / (log.failures + paths.means.sum(1))


def _fixed_generator() -> np.random.Generator:
    """A figure of a fit should be the same each time that it is asked for."""
    return np.random.default_rng(0)


def _remaining(draws: Draws, log: FailureLog) -> np.ndarray:
    return np.where(no_fault_left(draws["total_faults"], log), 0, draws["remaining"])


def _require_no_past(model: GrowthModel, log: FailureLog, time: float) -> None:
    if time * SLACK < log.end:
        raise InputError(
            f"{model.name} with {model.noise_name} noise answers that only from the end of the log, at {log.end:g}. "
            "For an earlier time, fit the log with that time as its `end`."
        )


def _edges_through(model: GrowthModel, log: FailureLog, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the edges of steps from the end of the log, and the place of each of `times` among them."""
    _require_no_past(model, log, times.min())
    times = np.where(times <= log.end * SLACK, log.end, times)
    steps = steps_ahead(model, log, max(times.max() - log.end, log.end / 100))
    edges = np.union1d(log.end + steps[:-1], [*times, max(times.max(), 1.01 * log.end)])
    return edges, np.searchsorted(edges, times)


def _repeated(draws: Draws) -> Draws:
    """Repeat some of the draws, one for each path."""
    count = len(next(iter(draws.values())))
    chosen = np.linspace(0, count - 1, min(count, DRAWS_FOLLOWED)).astype(int)
    return {name: values[chosen].repeat(PATHS_OF_A_DRAW, axis=0) for name, values in draws.items()}


def _simulated_intensity(model: GrowthModel, draws: Draws, log: FailureLog, times: np.ndarray) -> np.ndarray:
    """Follow each draw on one path, so that its spread holds the uncertainty of the latent level too."""
    edges, places = _edges_through(model, log, times)
    return model.simulate_ahead(draws, log, edges, _fixed_generator()).intensity[:, places]


def _simulated_reliability(
    model: GrowthModel, draws: Draws, log: FailureLog, start: float, mission: float
) -> np.ndarray:
    edges, (first, last) = _edges_through(model, log, np.array([start, start + mission]))
    counts = model.simulate_ahead(_repeated(draws), log, edges, _fixed_generator()).counts[:, first:last]
    return (counts.sum(1) == 0).reshape(-1, PATHS_OF_A_DRAW).mean(1)


def checked_horizon(horizon: float | str, model: GrowthModel, log: FailureLog) -> float:
    if horizon == np.inf and not model.finite:
        raise InputError(f"Under {model.name} failures never run out. Give a finite `horizon`, or fit another model.")
    return float(horizon) if horizon in (0, np.inf) else length_ahead(horizon, log, "`horizon`")


def new_failures(
    model: GrowthModel, draws: Draws, log: FailureLog, horizon: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw one number of new failures for each draw.

    Several systems each run on from their own end, and their failures are added.
    """
    if isinstance(model, SystemsModel):
        each = [new_failures(model.plain, model.of_system(draws, log, x), x, horizon, rng) for x in log.systems]
        return np.sum(each, axis=0)
    if horizon == 0:
        return np.zeros(len(next(iter(draws.values()))), int)
    with np.errstate(all="ignore"):
        counts = model.simulate_ahead(draws, log, log.end + steps_ahead(model, log, horizon), rng).counts.sum(1)
    return model.remaining(draws, log, counts).astype(np.int64) if horizon == np.inf else counts


def steps_ahead(model: GrowthModel, log: FailureLog, horizon: float) -> np.ndarray:
    """Give the edges of steps from 0 to `horizon`. Only a latent level needs several, as wide as the fit's bins."""
    horizon = min(horizon, FOR_EVER * log.end)
    if model.noise_name != "drift":
        return np.array([0, horizon])
    width = log.end / COUNT_BINS
    observation = getattr(model, "observation", None)
    if isinstance(observation, CalendarGammaPoisson):
        width = log.week
        if observation.origin and horizon < FOR_EVER * log.end:
            horizon = float(observation.clock.elapsed(observation.origin + timedelta(days=log.end), horizon))
    steps = width * np.append(np.arange(60), 60 * 1.08 ** np.arange(120))
    return np.append(steps[steps < horizon * (1 - 1e-6)], horizon)
