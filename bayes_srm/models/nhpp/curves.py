"""The named mean value functions of NHPP growth models. To add one, register one function here.

Each entry gives its formula, in which ω is `total_faults`, b is `rate` and k is `shape` or `exponent`. Its function
returns the cumulative hazard and the log of the hazard. The priors were chosen by hand: with the observed period as
the unit of time, they allow anything from a curve that has hardly bent to one that has levelled off. So were the prior
weights, on the classic series that benchmarks/studies/forecast_accuracy.py scores.

Cox, D. R. and Lewis, P. A. W. (1966). The Statistical Analysis of Series of Events.
Goel, A. L. and Okumoto, K. (1979). Time-dependent error-detection rate model for software reliability and other
performance measures. IEEE Transactions on Reliability 28(3), 206-211.
Lyu, M. R., editor (1996). Handbook of Software Reliability Engineering, chapter 3.
Inoue, S. and Yamada, S. (2019). Phase-type modeling approaches for software reliability modeling with debugging
process.
"""

import math
from collections.abc import Callable
from typing import Any

from bayes_srm.inference.maths import Maths, Named, Pair, Tensor, log_normal_cdf
from bayes_srm.inference.priors import Prior, lognormal
from bayes_srm.models.nhpp.mean_value import Curve, MeanValueFunction
from bayes_srm.models.nhpp.stages import Stage, Stages, equal_stages
from bayes_srm.models.parameters import Parameter

MEAN_VALUE_FUNCTIONS: dict[str, MeanValueFunction] = {}
LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def register(name: str, formula: str, assumption: str, *parameters: Parameter, **more: Any) -> Callable[[Curve], Curve]:
    def add(curve: Curve) -> Curve:
        MEAN_VALUE_FUNCTIONS[name] = MeanValueFunction(name, formula, assumption, parameters, curve, **more)
        return curve

    return add


def rate(median: float, sigma: float = 1.5) -> Parameter:
    return Parameter("rate", lognormal(median, sigma), time_power=-1)


def positive(name: str, median: float, sigma: float) -> Parameter:
    return Parameter(name, lognormal(median, sigma))


def _erlang_hazard(xp: Maths, x: Tensor, stages: int) -> Tensor:
    """The plain formula cancels for small x, where a short series takes over."""
    small = xp.minimum(x, 0.01)
    found = xp.exp(-small) * sum(small**k / math.factorial(k) for k in range(stages, stages + 5))
    plain = x - xp.log1p(sum(x**k / math.factorial(k) for k in range(2, stages)) + x)
    return xp.where(x < 0.01, -xp.log1p(-found), plain)


@register(
    "musa-basic",
    "ν(1 − exp(−λ₀t/ν))",
    "Goel–Okumoto in Musa's terms: each fix lowers the intensity by the same amount.",
    rate(1),
    derived=lambda p: {"initial_intensity": p.multiplier * p.rate},
    stages=equal_stages(1),
)
@register(
    "goel-okumoto",
    "ω(1 − exp(−bt))",
    "Every fault is equally easy to find.",
    rate(1),
    stages=equal_stages(1),
    averaged=True,
    drift_weight=1,
)
def _exponential(xp: Maths, u: Tensor, p: Named) -> Pair:
    return p.rate * u, xp.log(p.rate) + 0 * u


@register("plateau", "c(bt − log(1 + bt))", "Failures speed up at first, then keep one rate.", rate(3, 1), finite=False)
@register(
    "delayed-s",
    "ω(1 − (1 + bt) exp(−bt))",
    "A fault is detected, then removed: two equal stages.",
    rate(2),
    stages=equal_stages(2),
    averaged=True,
)
def _delayed_s(xp: Maths, u: Tensor, p: Named) -> Pair:
    x = p.rate * u
    return _erlang_hazard(xp, x, 2), xp.log(p.rate * x / (1 + x))


@register(
    "model-a",
    "ω(1 − (1 + bt + (bt)²/2) exp(−bt))",
    "Detection, analysis and removal: three equal stages (Inoue and Yamada).",
    rate(3),
    stages=equal_stages(3),
    averaged=True,
)
def _model_a(xp: Maths, u: Tensor, p: Named) -> Pair:
    x = p.rate * u
    return _erlang_hazard(xp, x, 3), xp.log(p.rate * x * x / (2 + 2 * x + x * x))


@register(
    "model-b",
    "ω(1 − (1 + pbt) exp(−bt))",
    "A share p of the faults needs a second stage (Inoue and Yamada).",
    rate(1.5),
    Parameter("p", Prior("beta", 1, 1)),
    stages=Stages({0: 1.0}, (Stage("rate", {1: "p", 2: "rest"}), Stage("rate", {2: 1.0}))),
    averaged=True,
)
def _model_b(xp: Maths, u: Tensor, p: Named) -> Pair:
    x = p.rate * u
    hazard = (1 - p.p) * x + _erlang_hazard(xp, p.p * x, 2)
    return hazard, xp.log(p.rate * (1 - p.p + p.p * x) / (1 + p.p * x))


@register(
    "musa-okumoto",
    "log(1 + λ₀θt) / θ",
    "Each fix helps less than the last; failures slow down but never stop.",
    rate(3),
    finite=False,
    derived=lambda p: {"initial_intensity": p.multiplier * p.rate, "decay": 1 / p.multiplier},
    averaged=True,
    drift_weight=4,
)
def _logarithmic(xp: Maths, u: Tensor, p: Named) -> Pair:
    hazard = xp.log1p(p.rate * u)
    return hazard, xp.log(p.rate) - hazard


@register(
    "power-law",
    "Λ(t/T)^k",
    "Failures slow down without end if k < 1, and speed up if k > 1 (Crow, Duane).",
    positive("exponent", 0.8, 0.5),
    finite=False,
    derived=lambda p: {"crow_lambda": p.multiplier / p.observed_period**p.exponent},
    averaged=True,
    drift_weight=1,
)
def _power_law(xp: Maths, u: Tensor, p: Named) -> Pair:
    return xp.exp(p.exponent * xp.log(u)), xp.log(p.exponent) + (p.exponent - 1) * xp.log(u)


@register(
    "cox-lewis",
    "λ₀(exp(βt) − 1) / β",
    "The intensity is log-linear: it falls if the trend β is below 0, and rises if it is above (Cox and Lewis).",
    Parameter("trend", Prior("normal", 0, 2), time_power=-1),
    finite=False,
    derived=lambda p: {"initial_intensity": p.multiplier / p.observed_period},
)
def _log_linear(xp: Maths, u: Tensor, p: Named) -> Pair:
    x = xp.minimum(p.trend * u, 300)
    is_flat = x * x < 1e-10
    # The branch that is not taken must not divide by zero, or its NaN would reach the gradient.
    curved = xp.expm1(x) / xp.where(is_flat, 1.0, x)
    return u * xp.where(is_flat, 1 + x / 2 + x * x / 6, curved), x


@register(
    "constant",
    "λt",
    "No growth: failures keep coming at one rate.",
    finite=False,
    derived=lambda p: {"rate": p.multiplier / p.observed_period},
    averaged=True,
    drift_weight=0.5,
)
def _constant(xp: Maths, u: Tensor, p: Named) -> Pair:
    return u, 0 * u


@register(
    "weibull",
    "ω(1 − exp(−(bt)^k))",
    "Faults get easier (k > 1) or harder (k < 1) to find as testing goes on.",
    rate(1),
    positive("shape", 1, 0.5),
    averaged=True,
)
def _weibull(xp: Maths, u: Tensor, p: Named) -> Pair:
    z = p.shape * xp.log(p.rate * u)
    return xp.exp(z), z + xp.log(p.shape) - xp.log(u)


@register("gamma", "ω P(k, bt)", "Like k equal stages, for any positive k.", rate(1.5), positive("shape", 1, 0.7))
def _gamma(xp: Maths, u: Tensor, p: Named) -> Pair:
    x = p.rate * u
    found = xp.gammainc(p.shape, x)
    hazard = -xp.where(found < 0.5, xp.log1p(-xp.minimum(found, 0.5)), xp.log(xp.gammaincc(p.shape, x)))
    return hazard, p.shape * xp.log(x) - x - xp.log(u) - xp.gammaln(p.shape) + hazard


@register(
    "lognormal",
    "ω Φ(k log(bt))",
    "Detection times spread over orders of magnitude.",
    rate(1.5),
    positive("shape", 0.8, 0.5),
)
def _lognormal(xp: Maths, u: Tensor, p: Named) -> Pair:
    z = p.shape * xp.log(p.rate * u)
    hazard = -log_normal_cdf(xp, -z)
    return hazard, xp.log(p.shape) - xp.log(u) - z * z / 2 - LOG_ROOT_TWO_PI + hazard


@register(
    "log-logistic",
    "ω (bt)^k / (1 + (bt)^k)",
    "Detection may speed up at first, then fades slowly.",
    rate(1.5),
    positive("shape", 1.3, 0.5),
    averaged=True,
    drift_weight=2,
)
def _log_logistic(xp: Maths, u: Tensor, p: Named) -> Pair:
    z = p.shape * xp.log(p.rate * u)
    hazard = xp.softplus(z)
    return hazard, z - hazard + xp.log(p.shape) - xp.log(u)


@register(
    "pareto",
    "ω(1 − (1 + bt)^−k)",
    "Faults differ in how easy they are to find, and the easy ones go first.",
    rate(1.5),
    positive("shape", 1, 1),
)
def _pareto(xp: Maths, u: Tensor, p: Named) -> Pair:
    slowing = xp.log1p(p.rate * u)
    return p.shape * slowing, xp.log(p.shape * p.rate) - slowing


@register(
    "project-cycle",
    "ω(1 − exp(−bt)) / (1 + ψ exp(−bt))",
    "Inflection-s over a project's life: on a calendar, reports rise for some years and then decline.",
    rate(3, 1),
    positive("inflection", 7, 0.75),
)
@register(
    "release-cycle",
    "ω(1 − exp(−bt)) / (1 + ψ exp(−bt))",
    "Inflection-s for one release: on a calendar, reports rise for months and fall when the next one ships.",
    rate(3, 1),
    positive("inflection", 12, 0.8),
)
@register(
    "inflection-s",
    "ω(1 − exp(−bt)) / (1 + ψ exp(−bt))",
    "Finding faults uncovers others (Ohba); a truncated logistic.",
    rate(3, 1),
    positive("inflection", 3, 2),
)
def _inflection_s(xp: Maths, u: Tensor, p: Named) -> Pair:
    x = p.rate * u
    hazard = xp.softplus(x + xp.log1mexp(-x) - xp.log1p(p.inflection))
    return hazard, xp.log(p.rate) - xp.softplus(xp.log(p.inflection) - x)


@register(
    "truncated-normal",
    "ω(1 − Φ(c − bt) / Φ(c))",
    "Detection follows a bell curve that peaks at time c/b.",
    rate(2, 1),
    Parameter("offset", Prior("normal", 0, 1.5)),
)
def _truncated_normal(xp: Maths, u: Tensor, p: Named) -> Pair:
    z = p.offset - p.rate * u
    log_left = log_normal_cdf(xp, z)
    return log_normal_cdf(xp, p.offset) - log_left, xp.log(p.rate) - z * z / 2 - LOG_ROOT_TWO_PI - log_left


@register(
    "truncated-gumbel-max",
    "ω(1 − (1 − exp(−η exp(−bt))) / (1 − exp(−η)))",
    "The Gompertz curve: detection rises quickly and fades slowly.",
    rate(3, 1),
    positive("delay", 2, 1.5),
)
def _truncated_gumbel_max(xp: Maths, u: Tensor, p: Named) -> Pair:
    log_z = xp.log(p.delay) - p.rate * u
    z = xp.exp(xp.maximum(log_z, -600))
    log_left = xp.log1mexp(-z) + xp.minimum(log_z + 600, 0)
    return xp.log1mexp(-p.delay) - log_left, xp.log(p.rate) + log_z - z - log_left


@register(
    "truncated-gumbel-min",
    "ω(1 − exp(−η(exp(bt) − 1)))",
    "Detection rises slowly and stops quickly.",
    rate(1.5, 1),
    positive("onset", 0.3, 1.5),
)
def _truncated_gumbel_min(xp: Maths, u: Tensor, p: Named) -> Pair:
    return p.onset * xp.expm1(p.rate * u), xp.log(p.onset * p.rate) + p.rate * u


@register("frechet", "ω exp(−(bt)^−k)", "A quiet start, then a very long tail.", rate(2), positive("shape", 0.6, 0.5))
def _frechet(xp: Maths, u: Tensor, p: Named) -> Pair:
    log_z = -p.shape * xp.log(p.rate * u)
    hazard = -xp.log1mexp(-xp.exp(log_z))
    return hazard, xp.log(p.shape) - xp.log(u) + log_z - xp.exp(log_z) + hazard
