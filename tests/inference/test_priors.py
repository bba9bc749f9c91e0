import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayes_srm as srm
from bayes_srm.inference.maths import NUMERIC
from bayes_srm.inference.priors import Prior, parse_prior

POSITIVE, SHARE, REAL = (0, np.inf), (0, 1), (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("frozen", "domain", "exact"),
    [
        (stats.lognorm(0.5, scale=3), POSITIVE, Prior("lognormal", 3, 0.5)),
        (stats.gamma(2, 0, 4), POSITIVE, Prior("gamma", 2, 0.25)),
        (stats.uniform(10, 40), POSITIVE, Prior("uniform", 10, 50)),
        (stats.beta(b=3, a=2), SHARE, Prior("beta", 2, 3)),
        (stats.norm(1, 2), REAL, Prior("normal", 1, 2)),
    ],
)
def test_scipys_families_that_are_ours(frozen, domain, exact):
    assert parse_prior(frozen, domain, "x") == exact


@pytest.mark.parametrize(
    ("frozen", "domain"),
    [
        (stats.weibull_min(1.5, scale=3), POSITIVE),
        (stats.norm(2, 2), POSITIVE),
        (stats.lognorm(0.5, loc=300, scale=50), POSITIVE),
        (stats.triang(0.3), SHARE),
        (stats.t(4), REAL),
    ],
)
def test_any_other_is_tabulated_within_its_domain(frozen, domain):
    prior, below = parse_prior(frozen, domain, "x").scaled(2.0), frozen.cdf(domain[0])
    values = frozen.ppf(below + (1 - below) * np.linspace(0.01, 0.99, 30))
    assert prior._log_density(NUMERIC, 2 * values) == approx(frozen.logpdf(values) - np.log(2 - 2 * below), abs=0.02)
    assert prior.survival(2 * values) == approx(frozen.sf(values) / (1 - below), abs=0.002)


def test_a_tabulated_prior_gives_the_posterior_of_quadrature(ohba, tmp_path):
    belief, grid = stats.weibull_min(20, scale=300), np.linspace(200, 400, 2001)
    result = srm.assess(ohba, models="constant", noise="poisson", priors={"expected_failures": belief}, seed=1)
    result.save(tmp_path / "saved.nc")
    weights, fit = belief.pdf(grid) * stats.poisson.pmf(328, grid), srm.load(tmp_path / "saved.nc").fits[0]
    draws = fit.trace["posterior"]["expected_failures"].to_numpy()
    error = draws.std() / np.sqrt(fit.posterior.diagnostics.ess)
    assert draws.mean() == approx(np.average(grid, weights=weights), abs=4 * error)


@pytest.mark.parametrize("model", ["goel-okumoto", "schick-wolverton"])
def test_a_tabulated_prior_for_the_total(casre, model):
    totals = srm.fit(casre, model, priors={"total_faults": stats.triang(0.5, 35, 10)}, seed=1).intervals["total_faults"]
    assert 35 < totals.lower < totals.upper < 45


@pytest.mark.parametrize("frozen", [stats.poisson(3), stats.norm(-5, 1), stats.gamma(-1)])
def test_what_cannot_be_a_prior_is_refused(frozen):
    with pytest.raises(srm.InputError, match="rate: give a continuous distribution"):
        parse_prior(frozen, POSITIVE, "rate")
