import pytest
from pytest import approx

from bayes_srm import InputError
from bayes_srm.domain.durations import parse_duration


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [(30, "time units", 30), ("1e3", "days", 1000), ("6w", "days", 42), ("12 H", "days", 0.5), ("14d", "weeks", 2)],
)
def test_durations(value, unit, expected):
    assert parse_duration(value, unit, "--horizon") == approx(expected)


@pytest.mark.parametrize("value", [-1, "-2d", float("inf"), "nan", "1e999", "", "3m", "soon", True, None])
def test_wrong_durations_name_the_option(value):
    with pytest.raises(InputError, match="--horizon"):
        parse_duration(value, "days", "--horizon")


def test_a_suffix_needs_a_known_unit():
    with pytest.raises(InputError, match="`unit`"):
        parse_duration("30d", "time units", "--horizon")
