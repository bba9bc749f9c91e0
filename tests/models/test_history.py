"""Earlier releases, on simulated products."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.special import softmax

import bayes_srm as srm
from bayes_srm.inference.nuts import sample
from bayes_srm.models.earlier_releases import CENTRE, CHANGE, SCATTER, comparable, hierarchy
from bayes_srm.report.wording import history_sentence
from bayes_srm.summary.assessment import summarise

WEEKS = np.arange(1, 61)


def release(rng, peak=30, size=1500):
    means = size * np.diff(stats.logistic(peak, 8).cdf(np.arange(61)))
    return srm.FailureLog(WEEKS, 60, counts=rng.poisson(means), unit="weeks"), means


def test_the_hierarchy_agrees_with_quadrature():
    means, variances = np.array([0.9, 0.2, 1.1, 0.7]), np.array([0.05, 0.3, 0.01, 0.1])
    posterior = sample(
        hierarchy({"rate": np.column_stack([means, variances])}, {"rate": (1.0, 1.0)}), np.random.default_rng(0)
    )
    centre, scatter = (
        np.linspace(-2, 3, 400)[:, None],
        stats.lognorm(0.5, scale=SCATTER).ppf((np.arange(200) + 0.5) / 200),
    )
    spreads = np.sqrt(scatter[:, None] ** 2 + variances + CHANGE**2 * np.array([3, 2, 1, 0]))
    weights = softmax(
        stats.norm.logpdf(means, centre[..., None], spreads).sum(-1) + stats.norm.logpdf(centre, 0, CENTRE)
    )
    for name, grid in (("centre", centre), ("scatter", scatter)):
        draws = posterior.variables[name]
        assert draws.mean() == approx((weights * grid).sum(), abs=4 * draws.std() / np.sqrt(posterior.diagnostics.ess))


def test_like_releases_narrow_the_forecast_and_are_saved(tmp_path):
    rng = np.random.default_rng(0)
    (log, means), earlier = release(rng), [release(rng)[0] for _ in range(6)]
    result = srm.assess(log.until(16), history=earlier, horizon=26, seed=1)
    summary = summarise(result)
    ours, alone = summary.forecast.new_failures, summary.pooling.new_failures_without
    assert ours.lower < means[16:42].sum() < ours.upper and ours.upper / ours.lower < alone.upper / alone.lower
    assert [each.at_this_age for each in summary.history] == [each.failures_by(16) for each in earlier]
    result.save(tmp_path / "saved.nc")
    again = srm.load(tmp_path / "saved.nc")
    assert np.array_equal(again.new_failures(), result.new_failures()) and len(again.log.history) == 6
    assert len(srm.plot(again, "history").lines) == 6 + 2


def test_an_unlike_history_does_little_harm():
    rng = np.random.default_rng(0)
    log = release(rng, peak=-20, size=4000)[0].until(20)
    summary = summarise(srm.assess(log, history=[release(rng, 45, 60)[0] for _ in range(6)], seed=1))
    ours, alone = summary.forecast.new_failures, summary.pooling.new_failures_without
    assert ours.median == approx(alone.median, abs=(alone.upper - alone.lower) / 4)
    assert "unlike them" in history_sentence(replace(summary, pooling=summary.pooling._replace(weight=0.1)))


def test_nothing_is_known_from_after_the_end():
    def dated(month):
        return srm.FailureLog(np.arange(0.5, 200), 200, unit="days", origin=datetime(2023, month, 1))

    (known,) = comparable([dated(1), dated(6)], dated(3).until(40))
    assert (known.end, known.failures) == (99, 99)


def test_history_is_put_on_the_clock_of_this_release(ohba):
    days = replace(ohba, times=ohba.times * 7, end=133, unit="days")
    assert comparable([days], ohba.until(9))[0].times == approx(ohba.times)
    for earlier, message in (
        (ohba, "itself"),
        (replace(days, effort=np.ones(19)), "test effort"),
        ("a.csv", "read first"),
    ):
        with pytest.raises(srm.InputError, match=message):
            comparable([earlier], ohba)


def test_one_export_is_split_by_version():
    versions = ["2.9.1", "v3.0", "3.1", "3.1.2", "3.1.0-rc1 3.0.4", "3.10", ""]
    table = pd.DataFrame({"Created": pd.date_range("2024-01-01", periods=70), "Version": np.repeat(versions, 10)})
    log = srm.read(table, release="Version=3.1", end="2024-02-24")
    assert (
        log.failures == 30
        and log.origin == datetime(2024, 1, 21)
        and log.left_out == {"of other releases": 30, "of no known release": 10}
    )
    assert [(each.source, each.failures, each.date(each.end)) for each in log.history] == [
        (name, 10, log.date(log.end)) for name in ("2.9", "3.0")
    ]
    assert log.until(5).history[0].end == 25
    with pytest.raises(srm.InputError, match=r"no row is of the `release` '3\.2'"):
        srm.read(table, release="Version=3.2")


def test_history_from_the_command_line(command):
    pd.DataFrame({"Week": WEEKS, "FC": release(np.random.default_rng(0), 5, 500)[0].counts}).to_csv(
        "old.csv", index=False
    )
    done = command("assess", "example:ohba", "--end", 10, "--history", "old.csv", "--report", "report.html", "--json")
    assert [(each["name"], each["end"]) for each in done.json["history"]] == [("old.csv", 60)]
