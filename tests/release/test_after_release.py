"""The bugs that are filed after a release, and the limits and costs that rest on them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayes_srm as srm
from bayes_srm.domain.releases import is_feature_release
from bayes_srm.inference.nuts import sample
from bayes_srm.models.after_release import after_release_prior, after_release_problem

START = pd.Timestamp("2020-01-01")
SHIP_DAYS = 400 + 180 * np.arange(6)
TODAY = SHIP_DAYS[-1] + 150


def jumping(jump, **options):
    """Two bugs come a day, and `jump` times as many in the month after a release. One in ten is a blocker."""
    rng = np.random.default_rng(0)
    days = np.arange(TODAY)
    is_after = ((days[:, None] - SHIP_DAYS) % 10_000 < 30).any(1)
    opened = np.sort(days.repeat(rng.poisson(2 * np.where(is_after, jump, 1))) + 0.5)
    closed = opened + rng.exponential(10, opened.size)
    bugs = pd.DataFrame(
        {
            "Created": START + pd.to_timedelta(opened, "D"),
            "Resolved": (START + pd.to_timedelta(closed, "D").round("s")).where(closed < TODAY),
            "Priority": np.where(np.arange(opened.size) % 10, "Major", "Blocker"),
            "Component": np.where(np.arange(opened.size) % 2, "", "Core"),
            "Milestone": [f"{number + 1}.0" for number in np.searchsorted(SHIP_DAYS, opened)],
        }
    )
    dates = START + pd.to_timedelta(SHIP_DAYS, "D")
    releases = pd.DataFrame({"name": [f"{number + 1}.0" for number in range(6)], "date": dates})
    return srm.read(bugs, releases=releases, release="7.0", **options)


@pytest.fixture(scope="module")
def rising():
    return srm.assess(jumping(3), criteria={"max_failures": 100, "mission": "30d"}, seed=1)


@pytest.mark.slow
def test_a_projects_own_jump_is_learnt(rising):
    falling = srm.assess(jumping(0.4), endgame=False, seed=1)
    for result, real in ((rising, 180), (falling, 24)):
        lower, upper = np.quantile(result.after_release("30d"), [0.05, 0.95])
        assert lower < real < upper and not lower < 60 < upper
    assert (rising.after_release("7d") <= rising.after_release("30d")).all()


def test_limits_and_costs_count_those_bugs(rising):
    draws = rising.after_release("30d")
    share = np.mean(draws <= 100)
    assert rising.gate == "fail" and rising.release.chance_now == approx(share, abs=4 * np.sqrt(share / draws.size))
    assert rising.release.time is None and rising.reliability("30d") < 1e-6
    costs = rising.ask(criteria={"test_cost": 1, "field_cost": 1, "life": "30d", "field_use": 0.1})
    assert costs.release.cost.expected[0] == approx(draws.mean(), rel=4 / np.sqrt(draws.sum()))
    assert "`field_use` plays no part" in " ".join(costs.warnings)
    assert rising.ask(criteria={"max_intensity": 2.5}).gate == "fail"


def test_a_group_has_its_share(rising):
    criteria = rising.ask(criteria={"mission": "30d", "groups": [{"where": "Priority=Blocker", "max_failures": 9}]})
    (limit,) = criteria.criteria.limits.values()
    blockers = limit.outcomes(criteria.criteria.paths_at(criteria.forecast, np.zeros(1)))
    assert blockers.mean() == approx(rising.after_release("30d").mean() / 10, rel=0.05)


def test_bugs_that_may_count_hold_up_the_gate(rising):
    """Half of the bugs have no component. Without them the limit holds, and with them it would not."""
    bound = int(np.quantile(rising.after_release("30d"), 0.99) / 2)
    result = rising.ask(criteria={"mission": "30d", "groups": [{"where": "Component=Core", "max_failures": bound}]})
    assert result.gate == "untrusted" and "untriaged" in result.doubt_codes


def test_it_is_shown_with_the_real_counts_and_is_saved(rising, command):
    rising.save("a.nc")
    assert np.array_equal(srm.load("a.nc").after_release("30d"), rising.after_release("30d"))
    said = " ".join(command("report", "a.nc").out.split())
    after = command("report", "a.nc", "--json").json["after_release"]
    opened = rising.log.bugs.opened - rising.log.time_of(START.to_pydatetime())
    real = [int(((opened >= day) & (opened < day + 30)).sum()) for day in SHIP_DAYS]
    assert [each["new_bugs"] for each in after["earlier"]] == real and after["period"] == 30
    assert f"Your last 6 releases like it had {min(real)} to {max(real)}." in said


def test_a_version_that_bugs_were_found_in_keeps_its_growth_curve(tracker):
    with pytest.raises(srm.InputError, match="targeted at"):
        tracker.after_release("30d")


def test_the_posterior_agrees_with_importance_sampling():
    prior = after_release_prior()
    exposure, filed = np.array([[7.0, 23, 60]] * 2), np.array([[15.0, 40, 70], [9, 35, 90]])
    posterior = sample(after_release_problem(exposure, filed, prior).on("tape"), np.random.default_rng(0))
    rng = np.random.default_rng(1)
    jump = prior.jump_scale * rng.standard_t(4, (200_000, 1, 1))
    shape = prior.shape_scale * rng.standard_t(4, (len(jump), 1, 3))
    scatter = rng.lognormal(*prior.log_scatter, jump.shape)
    deviations = rng.multivariate_normal([0, 0], [[1, prior.persistence], [prior.persistence, 1]], len(jump))
    mean = exposure * np.exp(jump + shape + scatter * deviations[..., None])
    precision = rng.lognormal(*prior.log_noise, jump.shape) ** -2
    weights = stats.nbinom.pmf(filed, precision, precision / (precision + mean)).prod((1, 2))
    for name, draws in (("jump", jump), ("scatter", scatter)):
        sampled = posterior.variables[name]
        error = sampled.std() * np.sqrt(1 / posterior.diagnostics.ess + (weights**2).sum() / weights.sum() ** 2)
        assert sampled.mean() == approx(np.average(draws.ravel(), weights=weights), abs=4 * error)


def test_patches_are_not_compared_with_feature_releases():
    names = ["1.9", "4.2.0", "C9", "Sigma", "1.9.1", "C8SR1", "2.0-rc1", "v6.4-beta2"]
    assert list(map(is_feature_release, names)) == [True] * 4 + [False] * 4
