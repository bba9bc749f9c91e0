"""Capture-recapture estimates of the number of faults: Mills's error seeding, and two independent testers.

Of N faults, m are marked, by being planted or by the first tester. A sample of n then holds k marked ones with the
hypergeometric probability C(m, k) * C(N - m, n - k) / C(N, n). The MLE is the Lincoln-Petersen estimate, the whole part
of m * n / k. The posterior is summed exactly over N.

Mills, H. D. (1972). On the statistical validation of computer programs. IBM report FSC-72-6015.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaln

from bayes_srm.errors import InputError
from bayes_srm.inference.priors import Prior, parse_prior
from bayes_srm.models.parameters import TOTAL_FAULTS
from bayes_srm.utils.intervals import Interval, quantile_levels

MAX_COUNT, MAX_NATIVE_FAULTS = 100_000, 2_000_000


@dataclass(frozen=True, eq=False)
class Seeding:
    """The exact posterior of the number of native faults, those already found included."""

    mle: int | None  # None where the likelihood rises without end
    found: int
    probabilities: np.ndarray = field(repr=False)  # of 0, 1, 2, ... faults
    warnings: tuple[str, ...]

    @property
    def native_faults(self) -> Interval:
        return Interval(*np.searchsorted(self.probabilities.cumsum(), quantile_levels()).tolist())

    @property
    def remaining(self) -> Interval:
        return Interval(*(total - self.found for total in self.native_faults))


def seeding(seeded: int, found: int, found_seeded: int, *, prior: object = None) -> Seeding:
    """Estimate the native faults from planted ones, by Mills's method.

    Parameters
    ----------
    seeded : int
        Faults planted.
    found : int
        All faults found, planted ones included.
    found_seeded : int
        Planted faults found.
    prior : range, mapping or frozen distribution, optional
        Of the number of native faults.

    Returns
    -------
    Seeding
        With `mle`, the intervals `native_faults` and `remaining`, and `probabilities`.

    Examples
    --------
    >>> srm.seeding(20, 50, 14).mle
    51
    """
    _check_counts(seeded, found, found_seeded, "`seeded`, `found` and `found_seeded`")
    return _recapture(seeded, found, found_seeded, seeded, prior)


def two_testers(first: int, second: int, both: int, *, prior: object = None) -> Seeding:
    """Estimate the faults from what two independent testers found.

    Parameters
    ----------
    first, second : int
        Faults that each found.
    both : int
        Faults that both found.
    prior : range, mapping or frozen distribution, optional
        Of the number of native faults.

    Returns
    -------
    Seeding
        With `mle`, the intervals `native_faults` and `remaining`, and `probabilities`.

    Examples
    --------
    >>> srm.two_testers(25, 30, 15).mle
    50
    """
    _check_counts(first, second, both, "`first`, `second` and `both`")
    return _recapture(first, second, both, 0, prior)


def _check_counts(marked: int, sample: int, overlap: int, names: str) -> None:
    whole = all(float(count).is_integer() for count in (marked, sample, overlap))
    if not (whole and 1 <= marked <= MAX_COUNT and 0 <= overlap <= min(marked, sample) and sample <= MAX_COUNT):
        raise InputError(
            f"{names} are {marked}, {sample} and {overlap}. Give whole numbers up to {MAX_COUNT:,}, the first at "
            "least 1 and the last no more than either of the others."
        )


def _recapture(marked: int, sample: int, overlap: int, planted: int, written: object) -> Seeding:
    """The likelihood is hypergeometric in the whole population, of which `planted` are not native."""
    prior = TOTAL_FAULTS.prior if written is None else parse_prior(written, (0, np.inf), "`prior`")
    native, found = np.arange(MAX_NATIVE_FAULTS + 1.0), int(marked + sample - overlap - planted)
    whole = native[found:] + planted
    log_likelihood = gammaln(whole - marked + 1) - gammaln(whole - marked - sample + overlap + 1)
    log_likelihood += gammaln(whole - sample + 1) - gammaln(whole + 1)
    weights = _prior_masses(prior, native)
    weights[:found] = 0
    weights[found:] *= np.exp(log_likelihood - log_likelihood.max())
    if not weights.sum() > 0:
        raise InputError(f"`prior` rules out every total that the counts allow ({found} or more). Widen it.")
    probabilities, warnings = weights / weights.sum(), []
    if overlap <= 1:
        warnings.append(
            f"With {'no fault' if overlap == 0 else 'one fault'} found twice over, the data hardly bound the total: "
            "the prior sets the upper limit. Give your own with `prior`."
            + (" The MLE is at infinity." if overlap == 0 and sample else "")
        )
    if probabilities[MAX_NATIVE_FAULTS // 2 :].sum() > 0.01:
        warnings.append(f"Totals above {MAX_NATIVE_FAULTS:,} are not counted, so the upper limit is too low.")
    return Seeding(
        int(marked * sample // overlap - planted) if overlap else None, found, probabilities, tuple(warnings)
    )


def _prior_masses(prior: Prior, counts: np.ndarray) -> np.ndarray:
    """The prior, rounded to whole faults."""
    rounded = Prior("uniform", prior.a - 0.5, prior.b + 0.5) if prior.structure == "uniform" else prior
    return -np.diff(rounded.survival(np.append(counts, counts.size) - 0.5))
