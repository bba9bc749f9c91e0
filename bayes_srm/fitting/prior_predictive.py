"""The prior predictive distribution: the logs that a model and its priors expect, before any data."""

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.systems import as_one_log
from bayes_srm.errors import InputError
from bayes_srm.fitting.fit import PriorsLike, checked_priors, resolve
from bayes_srm.inference.density import Draws
from bayes_srm.inference.maths import NUMERIC
from bayes_srm.models.catalogue import ModelLike
from bayes_srm.models.nhpp.model import NhppModel, scaled_values
from bayes_srm.models.nhpp.observation import COUNT_BINS
from bayes_srm.models.parameters import is_reported
from bayes_srm.utils.display import Shown, View
from bayes_srm.utils.intervals import interval
from bayes_srm.utils.randomness import generator

if TYPE_CHECKING:
    import pandas as pd

PRIOR_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class PriorPredictive(Shown):
    name: str
    log: FailureLog  # on the clock of the model
    has_data: bool
    times: np.ndarray
    failures: np.ndarray  # by each of `times`, with a row for each draw
    parameters: Draws

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        rows = self.parameters | {"failures by the end": self.failures[:, -1]}
        return pd.DataFrame([interval(draws) for draws in rows.values()], index=list(rows))

    def _view(self) -> View:
        share = np.mean(self.failures[:, -1] < self.log.failures)
        remarks = [f"{share:.0%} of these logs have fewer than the {self.log.failures:,} failures seen."]
        return View(f"{self.name} before any data (90% intervals)", self.summary(), remarks * self.has_data)


def prior_predictive(
    log: FailureLog | float,
    model: ModelLike = "goel-okumoto",
    *,
    noise: str = "poisson",
    priors: PriorsLike = None,
    seed: int | None = None,
) -> PriorPredictive:
    """Simulate 1,000 logs from a model's priors, to see what those imply. `plot` draws them.

    Parameters
    ----------
    log : FailureLog or float
        The log that is to be fitted, or only the length of the observation. Its failures play no part.
    model : str, path or curve
        A name from ``bayes-srm models``, ``phase-type:M``, a process file, or the result of `curve`.
    noise : {"poisson", "overdispersed", "drift"}
        How counts scatter around the curve.
    priors : mapping or path, optional
        As in `fit`.
    seed : int, optional
        The same seed gives the same result on one machine.

    Returns
    -------
    PriorPredictive
        With `times`, the cumulative `failures` of each draw, its `parameters`, and `summary()`. Of several systems,
        these are the failures of one.

    Examples
    --------
    >>> srm.prior_predictive(20, "delayed-s", priors={"total_faults": [300, 500]}, seed=1).failures.shape
    (1000, 41)
    """
    if isinstance(log, Real) and not 0 < float(log) < 1e100:
        raise InputError(f"Give a failure log, or a positive length of time, and not {log}.")
    whole = FailureLog(np.empty(0), float(log)) if isinstance(log, Real) else as_one_log(log)  # type: ignore[arg-type]
    clock = max(whole.systems, key=lambda system: system.end, default=whole).on_effort_clock()
    (chosen,) = resolve([model], clock, noise)
    applied = chosen.applied(checked_priors(priors, [chosen]), clock.end)
    rng = generator(seed, "prior predictive")
    rows = [chosen.draw_from_prior(clock.end, rng, applied) for _ in range(PRIOR_DRAWS)]
    draws = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    binned = clock.grouped(COUNT_BINS)
    with np.errstate(all="ignore"):
        if isinstance(chosen, NhppModel):
            p = scaled_values(NUMERIC, chosen, {name: x[:, None] for name, x in draws.items()}, clock.end)
            draws["expected_failures"] = p.expected_failures[:, 0]
            if chosen.finite:
                draws.setdefault("total_faults", (p.expected_failures * np.exp(-p.log_normaliser))[:, 0])
            binned = chosen.observation.binned(clock) if chosen.observation.parameters else binned
        counts = chosen.replicate(draws, binned.times, rng)
    failures = np.insert(counts.cumsum(1), 0, 0, axis=1)
    reported = {name: values for name, values in draws.items() if is_reported(name)}
    return PriorPredictive(
        chosen.name, clock, not isinstance(log, Real), np.append(0, binned.times), failures, reported
    )
