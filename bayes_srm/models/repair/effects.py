"""What may speed or slow a bug's repair: the covariates of the hierarchical model, and the priors of their effects."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.words import header_key
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.domain.priorities import is_level
from bayes_srm.domain.releases import InRelease

# The standard deviations of the effects' priors. Blockers are often fixed three times as fast as the rest, but one
# version is much like the next. Each of those two did best on Hadoop, of three tried. The last was chosen by hand.
PRIORITY_SCALE, RELEASE_SCALE, EFFECT_SCALE = 1.2, 0.25, 0.6
# To bound the cost of the fit. Beyond these, strata still have their own frailties.
MOST_EFFECTS, MOST_GROUP_EFFECTS = 6, 5


class Effects(NamedTuple):
    features: np.ndarray  # x, with a row for each id
    scales: tuple[float, ...]  # the standard deviation of each effect's prior

    @property
    def key(self) -> tuple[bytes, tuple[float, ...]]:
        """Equal for equal effects."""
        return self.features.tobytes(), self.scales


def repair_effects(log: FailureLog, of_limits: Iterable[Condition]) -> Effects | None:
    """An effect for each filter, each condition of a limit, and the largest groups, wherever it was written.

    They cover every bug of the tracker, so that what holds of blockers is learnt from other releases' too.
    """
    bugs = log.bugs
    if bugs is None:
        return None
    conditions = list(of_limits)
    if log.groups:  # the largest of all is the reference
        largest = np.argsort(-log.groups.sizes(bugs.own), kind="stable")[1 : MOST_GROUP_EFFECTS + 1]
        conditions += [Condition(log.groups.header, "=", (log.groups.names[code],)) for code in largest]
    distinct = {}
    for condition, match in [*bugs.filters.items(), *((each, bugs.match_alone(each)) for each in conditions)]:
        feature = bugs.is_bug & (match == Match.YES)
        if 0 < feature.sum() < bugs.is_bug.sum():
            distinct[feature.tobytes()] = feature, _prior_scale(condition)
    kept = list(distinct.values())[:MOST_EFFECTS]
    features = np.array([feature for feature, _ in kept], bool).reshape(-1, bugs.size).T
    return Effects(features, tuple(scale for _, scale in kept))


def _prior_scale(condition: Condition) -> float:
    if isinstance(condition, InRelease):
        return RELEASE_SCALE
    is_priority = re.search("priorit|severit", header_key(condition.header)) or all(map(is_level, condition.values))
    return PRIORITY_SCALE if is_priority else EFFECT_SCALE
