"""The forecast that a later review will make, by sequential importance sampling in place of fitting again.

Each posterior draw is weighted by the likelihood of the counts that an outer path shows until the review, and its
state is updated with them. Systematic resampling then picks the draws whose missions are simulated.

Chopin, N. (2002). A sequential particle filter method for static models. Biometrika 89(3), 539-551.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_srm.forecast.failures import FailurePaths, MixtureComponent
from bayes_srm.inference.maths import NUMERIC, Named
from bayes_srm.inference.state_space import State
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.utils.randomness import generator

MOST_PARTS = 12  # of the time between two reviews, or of a mission


class Reforecast(NamedTuple):
    """A column for each path, of draws from what its review forecasts."""

    failures: np.ndarray  # in the mission
    intensity: np.ndarray
    effective_draws: np.ndarray  # of the posterior, for each path


def can_reweight(paths: FailurePaths) -> bool:
    """An inter-failure time model gives counts no likelihood."""
    return all(isinstance(fit.model, NhppModel) for fit in paths.fits)


class Reforecaster:
    """Times count from the end of the observation, on the clock of the fits. The posterior is `rows` of the paths."""

    def __init__(self, paths: FailurePaths, rows: range, samples: int) -> None:
        self._paths, self._samples, self._observed_period = paths, samples, paths.log.end
        self._parts = [part for component in paths.components if (part := self._part(component, rows))]
        self._observation = self._parts[0][0].observation
        names = [parameter.name for parameter in self._observation.parameters]
        self._columns = {name: np.vstack([getattr(p, name) for _, p in self._parts]) for name in names}

    def _part(self, component: MixtureComponent, rows: range) -> tuple[NhppModel, Named] | None:
        model, chosen = component.fit.model, (component.rows >= rows.start) & (component.rows < rows.stop)
        if not (chosen.any() and isinstance(model, NhppModel)):
            return None
        return model, model.to_scaled(
            {name: values[chosen] for name, values in component.draws.items()}, self._observed_period
        )

    def _divided(self, start: float, stop: float) -> np.ndarray:
        """Into about the steps in which the paths are simulated there."""
        edges = self._paths.edges
        steps = np.diff(np.interp([start, stop], edges, np.arange(edges.size)))[0]
        return np.linspace(start, stop, int(np.clip(round(steps), 1, MOST_PARTS)) + 1)

    def _exposures(self, edges: np.ndarray) -> np.ndarray:
        return np.vstack([model.log_expected(1 + edges / self._observed_period, p) for model, p in self._parts])

    def along(
        self, failures_by: Callable[[np.ndarray], np.ndarray], reviews: np.ndarray, mission: float
    ) -> Iterator[Reforecast]:
        """Yield each review's forecast in turn. `failures_by(times)` has a row for each path."""
        observation, p, clock = (
            self._observation,
            Named(**self._columns, observed_period=self._observed_period),
            self._paths.log,
        )
        starts = [model.state_at_end(clock, own) for model, own in self._parts]
        state: State = [np.vstack(totals) for totals in zip(*starts, strict=True)]
        between = [self._divided(*pair)[1:] for pair in zip(np.append(0, reviews[:-1]), reviews, strict=True)]
        edges, closes = np.concatenate([[0], *between]), np.cumsum([part.size for part in between])
        counts, exposures, log_weights = np.diff(failures_by(edges)), self._exposures(edges), np.zeros(1)
        for k, width in enumerate(np.diff(edges) / self._observed_period):
            observed, exposure = counts[None, :, k], exposures[:, [k]]
            with np.errstate(all="ignore"):
                probabilities = observation.predict(NUMERIC, state, exposure, width, p).logp(NUMERIC, observed)
            log_weights = log_weights + np.fmax(probabilities, -1e100)
            state = observation.updated(state, observed, exposure, width, p)
            if k + 1 in closes:
                yield self._forecast(edges[k + 1], mission, state, log_weights)

    def _forecast(self, time: float, mission: float, state: State, log_weights: np.ndarray) -> Reforecast:
        weights, rng = softmax(log_weights, axis=0), generator(self._paths.seed, f"review at {time:.6g}")
        # Systematic resampling, for all paths at once: each column's running total is lifted by its number.
        paths = np.arange(weights.shape[1])
        marks = paths + (np.arange(self._samples)[:, None] + rng.random(paths.size)) / self._samples
        lifted = (weights.cumsum(0).clip(max=1) + paths).T.ravel()
        draw = (np.searchsorted(lifted, marks) - paths * len(weights)).clip(0, len(weights) - 1).ravel()
        path = np.broadcast_to(paths, marks.shape).ravel()
        p = Named(
            **{name: column[draw] for name, column in self._columns.items()}, observed_period=self._observed_period
        )
        state = [np.broadcast_to(totals, weights.shape)[draw, path, None] for totals in state]
        slopes = np.vstack(
            [model.log_intensity(np.array([1 + time / self._observed_period]), own) for model, own in self._parts]
        )
        intensity, failures = (
            self._observation.level(state, p, rng) * np.exp(slopes[draw]) / self._observed_period,
            np.zeros((draw.size, 1)),
        )
        if mission:
            edges = self._divided(time, time + mission)
            steps = self._observation.simulate(
                state, self._exposures(edges)[draw], np.diff(edges) / self._observed_period, p, rng
            )
            failures = sum((step.observed for step in steps), failures)
        return Reforecast(failures.reshape(marks.shape), intensity.reshape(marks.shape), 1 / (weights**2).sum(0))
