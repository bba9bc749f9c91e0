"""Posterior predictive paths of the bugs that are filed after a release. They do not depend on its date."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import pdtrik

from bayes_srm.domain.matching import Match
from bayes_srm.forecast.steps import PATHS
from bayes_srm.models.after_release import LOOKS_BACK, WINDOW_EDGES, AfterReleaseFit, Filings, mixing
from bayes_srm.models.group_shares import JEFFREYS
from bayes_srm.utils.pickling import WithoutCaches
from bayes_srm.utils.randomness import generator

Array = np.ndarray
WINDOW_DAYS = np.append(np.diff(WINDOW_EDGES)[:-1], np.inf)


@dataclass(frozen=True, eq=False)
class AfterReleasePaths(WithoutCaches):
    fit: AfterReleaseFit
    seed: int
    matches: Mapping[object, Array] = field(default_factory=dict)  # by the scope of a limit, each bug's `Match`
    least: Match = Match.YES  # how surely a bug must meet the conditions to count

    @cached_property
    def chosen(self) -> Array:
        """The posterior draw of each path."""
        return self.fit.posterior.order(PATHS, generator(self.seed, "draws after the release"))

    @cached_property
    def _rates(self) -> Array:
        """The rate of all bugs, by path and window."""
        model = self.fit.model
        draws = self.fit.posterior.pick(self.chosen)
        rng = generator(self.seed, "after the release")
        usual = model.usual_rate(Filings.of(model.log, self.least), model.log.end)
        innovations = np.column_stack([draws["innovation"], rng.standard_normal(PATHS)])
        deviations = innovations @ mixing(model.prior.persistence, innovations.shape[1])[-1]
        factors = np.exp(draws["jump"] + draws["scatter"] * deviations)
        variances = draws["noise"][:, None] ** 2
        noise = rng.gamma(1 / variances, variances, (PATHS, WINDOW_DAYS.size))
        return usual * np.exp(model.prior.profile(model.name) + draws["shape"]) * factors[:, None] * noise

    def rates(self, scope: object = None) -> Array:
        """Give the rates by path and window. A scope has the share that it had of the last year's bugs."""
        if not scope:
            return self._rates
        log = self.fit.model.log
        assert log.bugs is not None
        is_recent = (
            log.bugs.is_bug & (log.bugs.meets_where >= self.least) & (log.end - log.bugs.opened < LOOKS_BACK[-1])
        )
        counted = int((self.matches[scope][is_recent] >= self.least).sum())
        rng = generator(self.seed, f"share of {scope}")
        return self._rates * rng.beta(counted + JEFFREYS, is_recent.sum() - counted + JEFFREYS, (PATHS, 1))

    def expected(self, period: float, scope: object = None) -> Array:
        """Give each path's mean number of bugs in so many days after the release."""
        return self.rates(scope) @ (period - WINDOW_EDGES[:-1]).clip(0, WINDOW_DAYS)

    def count(self, period: float, scope: object = None) -> Array:
        """Draw each path's number of bugs, by the inverse of Poisson's distribution, so that it grows with `period`."""
        quantiles = generator(self.seed, f"count of {scope or 'all'}").random(PATHS)
        return np.ceil(np.nan_to_num(pdtrik(quantiles, self.expected(period, scope)))).astype(np.int64)
