from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special

from bayes_srm.inference.tape.machine import erfcx, incomplete_gamma, log_gamma_and_slope


def spread(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@given(spread(-12, 12))
def test_log_gamma(x):
    assert log_gamma_and_slope(x) == approx((special.gammaln(x), special.digamma(x)), rel=1e-12, abs=1e-12)


@given(st.floats(-5, 200))
def test_erfcx(x):
    assert erfcx(x) == approx(special.erfcx(x), rel=1e-11)


@given(spread(-2, 3), spread(-6, 2.7))
def test_incomplete_gamma(a, x):
    lower, upper, by_a, _ = incomplete_gamma(a, x)
    assert (lower, upper) == approx((special.gammainc(a, x), special.gammaincc(a, x)), rel=1e-9, abs=1e-280)
    slope = (special.gammainc(a * (1 + 1e-6), x) - special.gammainc(a * (1 - 1e-6), x)) / (2e-6 * a)
    assert by_a == approx(slope, rel=1e-5, abs=1e-7)
