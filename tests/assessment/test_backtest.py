from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import bayes_srm as srm
from bayes_srm.assessment.scoring import crps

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


def test_local_processes_survive_a_bad_file(alone, tmp_path):
    (tmp_path / "bad.csv").write_text("T,FC\n1,-3\n")
    late = srm.FailureLog([7, 8, 9.0], 10, source="late")
    result = srm.backtest([tmp_path / "bad.csv", "example:ohba", late], **QUICK)
    assert "bad.csv" in result.errors[0] and result.errors[1].startswith("late, cut at 4")
    assert result.forecasts.iloc[:8].equals(alone.forecasts)


def test_any_executor(alone, ohba):
    with ThreadPoolExecutor(2) as pool:
        assert srm.backtest(ohba, executor=pool, **QUICK).forecasts.equals(alone.forecasts)


def test_a_cluster_without_workers_is_given_up(command, monkeypatch, caplog):
    from distributed import LocalCluster

    monkeypatch.setattr("bayes_srm.assessment.executors.WORKER_WAIT", 1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        done = command("backtest", "example:ohba", "--scheduler", cluster.scheduler_address)
    assert done.code == 2 and "no worker joined within 1 seconds" in done.err
    assert "has no workers. Waiting up to 1 seconds" in caplog.text


def test_a_dask_cluster(alone, command):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        options = ("--model", "goel-okumoto", "--cutoffs", 2, "--horizon", "20%", "--seed", 1, "--json")
        done = command("backtest", "example:ohba", "--scheduler", cluster.scheduler_address, *options)
        assert cluster.scheduler.n_tasks == 2
    assert [row["crps"] for row in done.json["forecasts"]] == approx(list(alone.forecasts["crps"]))
