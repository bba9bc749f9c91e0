from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import bayes_srm as srm
from bayes_srm.evaluation.scoring import crps, recent_rate, recent_trend

QUICK = {"models": ["goel-okumoto"], "cutoffs": 2, "horizons": ["20%"], "seed": 1}


@pytest.fixture(scope="module")
def alone(ohba):
    return srm.backtest(ohba, **QUICK)


def test_crps_equals_its_definition():
    draws = np.random.default_rng(0).poisson(5, 300)
    assert crps(draws, 7) == approx(np.abs(draws - 7).mean() - np.abs(draws - draws[:, None]).mean() / 2)


def test_the_table_and_the_verdict(alone):
    ours = alone.forecasts.query("forecaster == 'default'")
    assert ours[["cutoff", "length", "observed"]].to_numpy().tolist() == [[8, 4, 80], [15, 4, 24]]
    assert list(alone.scores["forecaster"]) == ["default", "goel-okumoto", "mle", "recent-rate"]
    assert f"held {ours['observed'].between(ours['lower'], ours['upper']).sum()} of 2 times" in alone.verdict


def test_nothing_after_the_cut_off_is_used(alone, ohba):
    other = srm.backtest(replace(ohba, counts=np.where(ohba.times > 15, 900, ohba.counts)), **QUICK)
    forecast = ["median", "lower", "upper"]
    assert other.forecasts[forecast].equals(alone.forecasts[forecast])
    assert not other.forecasts["observed"].equals(alone.forecasts["observed"])


def test_later_closings_are_undone_and_the_backlog_is_scored():
    log = srm.read("example:tracker")
    rows = (
        srm.backtest(log, **QUICK | {"cutoffs": 1}).forecasts.query("quantity == 'open_bugs'").set_index("forecaster")
    )
    cut = rows["cutoff"].iloc[0]
    assert rows["median"]["no-change"] == np.sum((log.times <= cut) & ~(log.closed <= cut))
    assert rows["observed"]["default"] == log.open


def test_the_baselines_take_the_spread_of_their_own_errors():
    """Weeks of 10 and 40 bugs in long spells: the rule is often far out, which Poisson noise would not show."""
    steady, spells = (
        srm.FailureLog(np.arange(1, 161), 160, counts=counts, fixed=counts // 2, unit="weeks")
        for counts in (np.full(160, 10), np.repeat([40, 10] * 4, 20))
    )
    assert set(recent_rate(steady, 4)) == {40} and set(recent_trend(steady, 4)) == {800 + 0.7 * 20}
    lower, median, upper = np.quantile(recent_rate(spells, 4), [0.05, 0.5, 0.95])
    assert median == 40 and lower < 20 and upper > 80


def test_the_verdict_owns_up_when_the_baseline_wins():
    clockwork = srm.FailureLog(np.arange(1, 41), 40, counts=np.full(40, 10))
    assert "did no better than" in srm.backtest(clockwork, **QUICK).verdict


@pytest.mark.slow
def test_the_gate_is_replayed_until_it_passes(ohba):
    # The weekly counts fall from about 20 to 8. The first assertion checks that no verdict is near the threshold.
    criteria = {"max_failures": 24, "mission": 2, "probability": 0.55, "review_every": 3}
    result = srm.backtest(ohba, criteria=criteria, **QUICK | {"cutoffs": 1})
    reviews, last = result.reviews, result.reviews.iloc[-1]
    assert (np.abs(reviews["chance"] - 0.55) > 3 * np.sqrt(0.55 * 0.45 / 1000)).all()
    assert list(reviews["time"]) == list(range(8, int(last["time"]) + 1, 3)) and last["time"] > 8
    assert list(reviews["passed"]) == [False] * (len(reviews) - 1) + [True]
    assert last["failures"] == ohba.counts[int(last["time"]) :][:2].sum() and last["held"] == (last["failures"] <= 24)
    then = srm.assess(ohba.until(8), criteria=criteria, models=QUICK["models"], seed=1)
    assert reviews["first_pass"][0] == 8 + then.release.first_pass.median
    assert f"would first have passed at {last['time']:g}. At 8 it gave" in result.verdict


@pytest.mark.slow
def test_local_processes_survive_a_bad_file(alone, tmp_path):
    (tmp_path / "bad.csv").write_text("T,FC\n1,-3\n")
    late = srm.FailureLog([7, 8, 9.0], 10, source="late")
    result = srm.backtest([tmp_path / "bad.csv", "example:ohba", late], **QUICK)
    assert "bad.csv" in result.errors[0] and result.errors[1].startswith("late, as of 4")
    assert result.forecasts.iloc[:8].equals(alone.forecasts)


def test_any_executor(alone, ohba):
    with ThreadPoolExecutor(2) as pool:
        assert srm.backtest(ohba, executor=pool, **QUICK).forecasts.equals(alone.forecasts)


def test_a_cluster_without_workers_is_given_up(command, monkeypatch, caplog):
    from distributed import LocalCluster

    monkeypatch.setattr("bayes_srm.utils.jobs.WORKER_WAIT", 1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        done = command("backtest", "example:ohba", "--scheduler", cluster.scheduler_address)
    assert done.code == 2 and "no worker joined within 1 seconds" in done.err
    assert "has no workers. Waiting up to 1 seconds" in caplog.text


@pytest.mark.slow
def test_a_dask_cluster(alone, command):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        options = ("--model", "goel-okumoto", "--cutoffs", 2, "--horizon", "20%", "--seed", 1, "--json")
        done = command("backtest", "example:ohba", "--scheduler", cluster.scheduler_address, *options)
        assert cluster.scheduler.n_tasks == 2
    assert [row["crps"] for row in done.json["forecasts"]] == approx(list(alone.forecasts["crps"]))
