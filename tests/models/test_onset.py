"""The onset of a release: bugs filed long before it are counted, but do not bend its curve."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import bayes_srm as srm
from bayes_srm.domain.onset import SHORTEST_FIT, find_onset
from bayes_srm.domain.trend import laplace
from bayes_srm.summary.assessment import summarise

START, END = pd.Timestamp("2022-01-03"), 980


def simulated_export(stragglers):
    """Four versions, 200 days apart. Each one's reports peak after 80 days, and the last is 180 days old."""
    rng, parts = np.random.default_rng(0), []
    for number in range(4):
        days = rng.logistic(80, 22, 120)
        days = 200 * (number + 1) + np.append(days[days > 0], [0.5, *([-190, -120] if stragglers else [])])
        parts.append(pd.DataFrame({"days": days[days < END], "Version": f"{number + 1}.0"}))
    table = pd.concat(parts)
    return table.assign(Created=(START + pd.to_timedelta(table["days"], "D")).dt.round("min")).drop(columns="days")


def read(stragglers=True, days=END, **options):
    end = str((START + pd.Timedelta(days=days - 1)).date())
    return srm.read(simulated_export(stragglers), release="Version=4.0", end=end, **options)


@pytest.mark.parametrize(
    ("times", "end", "onset"),
    [
        ([0.5, 100.5, *np.arange(300.5, 400)], 400, 300.5),
        ([*np.arange(0.5, 300, 8), *np.arange(400.5, 500, 0.25)], 500, 400.5),  # a trickle before a flood
        ([0.5, *np.arange(390.5, 400)], 400, 358),  # a late burst
        (np.arange(0.5, 400), 400, 0),
        ([0.5, 100, 200, 300], 400, 0),
        ([], 400, 0),
    ],
)
def test_onset(times, end, onset):
    assert find_onset(np.array(times), end) == onset


@given(st.lists(st.floats(0, 1000), min_size=1, max_size=60))
def test_an_onset_leaves_bugs_and_time_to_fit(times):
    log = srm.FailureLog(np.sort(times), 1000, onset=find_onset(np.sort(times), 1000)).since_onset()
    assert log.end >= SHORTEST_FIT and log.failures >= min(len(times), 5)


@pytest.mark.slow
def test_stragglers_are_counted_but_do_not_move_the_forecast():
    with_them, without = (srm.assess(read(each), horizon=60, seed=1) for each in (True, False))
    assert with_them.log.failures == without.log.failures + 2
    assert "Only 2 of the release's bugs came before 2024-03-13" in with_them.log.warnings[0]
    assert with_them.fits[0].log.times == approx(without.fits[0].log.times)
    assert laplace(with_them.log) == approx(laplace(without.log))
    ours, theirs = with_them.new_failures(), without.new_failures()
    # Each of the fits behind a mean has its own error, which at most doubles the variance of the paths'.
    assert ours.mean() == approx(theirs.mean(), abs=4 * np.sqrt(2 * (ours.var() + theirs.var()) / ours.size))
    for ours, theirs in zip(summarise(with_them).history, summarise(without).history, strict=True):
        assert (ours.failures, ours.at_this_age) == (theirs.failures + 2, theirs.at_this_age + 2)


def test_a_stated_start_is_kept():
    assert read(start="2023-12-01").onset == 0


def test_an_earlier_date_finds_the_onset_without_hindsight():
    log, then = read(), read(days=820)
    assert log.until(then.end).onset == then.onset < log.onset


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"working_days": True}])
def test_onset_is_saved(options, tmp_path):
    result = srm.assess(read(**options), horizon=60, draws=400, seed=1)
    result.save(tmp_path / "saved.nc")
    opened = srm.load(tmp_path / "saved.nc")
    assert opened.fits[0].log.origin == approx(datetime(2024, 3, 13, 12), abs=timedelta(seconds=1))
    assert opened.forecast.past_effort == 1
    assert summarise(opened).history == summarise(result).history
    assert np.array_equal(opened.new_failures(), result.new_failures())
