import numpy as np
import pytest
from pytest import approx

from bayes_srm import FailureLog
from bayes_srm.domain.systems import pooled_systems
from bayes_srm.domain.trend import laplace
from bayes_srm.summary.log import describe_trend


def test_failure_times():
    assert laplace(FailureLog([1, 2, 3], 10)) == approx((2 - 5) / (10 / 36**0.5))
    assert laplace(FailureLog([1, 2, 3, 10], 10)) == approx((2 - 5) / (10 / 36**0.5))


def test_equal_intervals_give_the_textbook_statistic():
    counts, k = np.array([9, 5, 4, 1]), 4
    expected = (np.arange(k) @ counts - (k - 1) / 2 * 19) / np.sqrt((k**2 - 1) / 12 * 19)
    assert laplace(FailureLog([7, 14, 21, 28], 28, counts)) == approx(expected)


def test_unequal_intervals_are_standard_normal_at_a_constant_rate():
    random, lengths = np.random.default_rng(1), np.array([1, 9, 2, 0.5, 4])
    draws = [laplace(FailureLog(lengths.cumsum(), 16.5, random.poisson(5 * lengths))) for _ in range(2000)]
    assert (np.mean(draws), np.std(draws)) == approx((0, 1), abs=0.07)


def test_less_testing_is_not_growth():
    assert laplace(FailureLog([1, 2, 3], 3, [40, 20, 10], effort=[4, 2, 1])) == approx(0)


@pytest.mark.parametrize(
    "log",
    [
        FailureLog([], 5),
        FailureLog([5], 5),
        FailureLog([5], 5, [3]),
        FailureLog([1, 2], 2, [0, 0]),
        FailureLog([1, 2], 2, [1, 1], effort=[0, 0]),
    ],
)
def test_undefined(log):
    assert laplace(log) is None


def test_phrases():
    phrases = [describe_trend(statistic) for statistic in (-3, 0.5, 3, None)]
    assert all(
        word in phrase for word, phrase in zip(["slowing", "no clear", "speeding", "too little"], phrases, strict=True)
    )


def test_systems_with_different_ends_show_no_trend_at_a_constant_rate():
    systems = [FailureLog(np.arange(0.5, end), end) for end in (20, 50, 200)]
    assert abs(laplace(pooled_systems(systems))) < 1e-9
