"""What a PyMC user expects: curves of their own, ArviZ, pickles and short prints."""

import pickle

import arviz as az
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayes_srm as srm

RATE = {"rate": [0.01, 1]}


def exponential(name="mine"):
    return srm.curve(name, lambda xp, t, rate: 1 - xp.exp(-rate * t), RATE)


def two_stages(name="mine"):
    return srm.curve(name, lambda xp, t, rate: 1 - (1 + rate * t) * xp.exp(-rate * t), RATE)


@pytest.mark.parametrize("data", ["ohba", "casre"])
def test_two_curves_under_one_name_are_each_their_own(data, request):
    log = request.getfixturevalue(data)
    for ours, theirs in ((exponential(), "goel-okumoto"), (two_stages(), "delayed-s")):
        mine, built_in = (srm.fit(log, model, "mle") for model in (ours, theirs))
        assert mine.log_likelihood == approx(built_in.log_likelihood, abs=1e-6)
        assert mine.parameters == approx(built_in.parameters, rel=1e-4)


def test_a_function_that_the_tape_lacks_falls_back(ohba):
    mine = srm.curve("arc", lambda xp, t, rate: xp.arctan(rate * t) * 2 / np.pi, RATE)
    fit = srm.fit(ohba, mine, "mle", starts=2)
    means = fit.parameters["total_faults"] * np.diff(np.arctan(fit.parameters["rate"] * np.arange(20))) * 2 / np.pi
    assert fit.converged and fit.log_likelihood == approx(stats.poisson.logpmf(ohba.counts, means).sum())


@pytest.mark.integration
def test_a_curve_in_worker_processes(ohba, casre):
    past = srm.backtest([ohba, casre], models=[exponential()], horizons=["20%"], cutoffs=1, seed=1)
    assert not past.errors and (past.forecasts["forecaster"] == "mine").sum() == 2


def test_a_saved_result_says_which_curve_it_needs(ohba, tmp_path):
    result = srm.assess(ohba, models=[exponential(), "constant"], seed=1)
    result.save(path := tmp_path / "saved.nc")
    for curves, message in (((), "cannot hold its function"), ([two_stages()], "is another curve")):
        with pytest.raises(srm.InputError, match=rf"saved\.nc: .*'mine'.*{message}.*curves="):
            srm.load(path, curves)
    assert np.array_equal(srm.load(path, [exponential()]).new_failures(4), result.new_failures(4))
    assert np.array_equal(pickle.loads(pickle.dumps(result)).new_failures(4), result.new_failures(4))


@pytest.mark.parametrize(
    ("share_found", "priors", "message"),
    [
        (lambda xp, t, rate: xp.exp(-rate * t), RATE, "must rise from 0"),
        (lambda xp, t, rate: rate * t, RATE, "at most 1"),
        (lambda xp, t, rate, shape: t, RATE, "one entry for each parameter"),
        (lambda xp, t, span: t, {"span": [1, 2]}, "Choose another name"),
        (lambda xp, t, rate: t, {"rate": 3}, "range such as"),
    ],
)
def test_mistakes_in_a_curve_are_named(share_found, priors, message):
    with pytest.raises(srm.InputError, match=message):
        srm.curve("mine", share_found, priors)


@pytest.mark.parametrize(
    ("name", "noise", "data"),
    [
        ("weibull", "poisson", "ohba"),
        ("weibull", "poisson", "casre"),
        ("constant", "poisson", "casre"),
        ("musa-okumoto", "drift", "casre"),
        ("littlewood-verrall", "poisson", "casre"),
    ],
)
def test_the_points_add_up_to_the_likelihood_and_arviz_takes_them(name, noise, data, request):
    fit = srm.fit(request.getfixturevalue(data), name, noise=noise, seed=1)
    (points,) = fit.trace["log_likelihood"].data_vars.values()
    assert points.to_numpy().sum(-1) == approx(fit.posterior.log_likelihood)
    assert np.isfinite(float(getattr(loo := az.loo(fit.to_arviz()), "elpd_loo", None) or loo.elpd))
    assert (az.plot_ppc if az.__version__.startswith("0.") else az.plot_ppc_dist)(fit.to_arviz()) is not None
    assert az.plot_energy(fit.to_arviz()) is not None


@pytest.mark.slow
def test_results_pickle_and_print_briefly(tracker, ohba):
    asked = tracker.ask(criteria={"max_open": 12})
    by_bayes, renewal = asked.fits[0], srm.fit_renewal(up=[3, 5, 4], down=[1, 1, 2], batch_p=1, seed=1)
    assert by_bayes.pymc_model
    results = [asked, asked.log, asked.release, asked.backlog, asked.backlog.outlook, by_bayes, renewal]
    results += [srm.fit(ohba, "phase-type:2", "em", starts=2), srm.compare(ohba, "constant"), srm.seeding(20, 50, 14)]
    results += [srm.approximate([1.0, 2, 4], 1, "bayes"), srm.RepairQueue(3, "exponential:1", "exponential:2")]
    for result in results:
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result) and len(repr(result)) < 2500
