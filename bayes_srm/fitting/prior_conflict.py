"""Prior-data conflict: which of a user's priors the data refute.

The statistic is max log(prior * likelihood) - max log(prior). For a normal prior and likelihood it is lower by z² / 2
when they lie z standard deviations apart. A prior is refuted if the default in its place raises that by `CONFLICT`.

The idea of the check is that of Evans, M. and Moshonov, H. (2006). Checking for prior-data conflict. Bayesian Analysis
1(4), 893-914.
"""

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.inference.mle import posterior_mode, prior_mode
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.parameters import EXPECTED_FAILURES, TOTAL_FAULTS, Priors

# Both were chosen by hand, so that a sound prior is seldom called refuted.
CONFLICT = 5.0  # in log density: as if prior and data were 3.2 standard deviations apart
UNLIKELY = 0.01


def refuted_priors(model: GrowthModel, log: FailureLog, priors: Priors) -> tuple[str, ...]:
    """Name the priors without which the posterior's peak is far higher."""
    written = [name for name in model.prior_names if name in priors.for_model(model.name)]
    if not written:
        return ()
    ours, too_low = _peak(model, log, priors), below_the_count(model, log, priors)
    return tuple(
        name
        for name in written
        if name in too_low or _peak(model, log, priors.without(model.name, name)) > ours + CONFLICT
    )


def below_the_count(model: GrowthModel, log: FailureLog, priors: Priors) -> tuple[str, ...]:
    """A latent level can raise any curve to the data, so a total below the failures seen needs a check of its own."""
    written = [p for p in (TOTAL_FAULTS, EXPECTED_FAILURES) if p.name in priors.for_model(model.name)]
    fewest = log.failures - 2 * np.sqrt(log.failures)
    applied = priors.apply(model.name, [p for p in written if p.name in model.prior_names], log.end)
    return tuple(p.name for p in applied if p.prior.survival(fewest) < UNLIKELY)


def _peak(model: GrowthModel, log: FailureLog, priors: Priors) -> float:
    """Find the peak of the log density, less that of the prior, so that a prior's width plays no part."""
    density = model.problem(log, priors).density
    return posterior_mode(density)[0] - density.prior.value_and_gradient(prior_mode(density))[0]
