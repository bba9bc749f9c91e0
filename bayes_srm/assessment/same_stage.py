"""This release beside the earlier ones, at the same time before shipping."""

from typing import NamedTuple

import numpy as np

from bayes_srm.forecast.endgame import EndgamePaths
from bayes_srm.models.endgame.counts import BAND_EDGES, DAYS_A_WEEK
from bayes_srm.models.endgame.spells import shipping_time

FEWEST_RELEASES = 2
# In days from shipping: the end of a release, and its middle.
AT_THE_END = -28.0, 7.0
MID_WAY = -112.0, -56.0
LEAST_SPEED_UP = 1.5  # chosen by hand: an endgame in which bugs leave less than so many times as fast is none


class SameStage(NamedTuple):
    """The earlier releases, as long before shipping as this one is."""

    days_left: float  # until the firm date, or the median of the forecast
    open: dict[str, int]  # the open bugs of each earlier release, by its name
    is_behind: bool  # whether this one has clearly more than any of them had


def same_stage(endgame: EndgamePaths) -> SameStage:
    """Compare a release with the earlier ones at the same stage.

    It is behind if it has more bugs open than any of them had, by more than a count's own noise.
    """
    events = endgame.fit.model.events
    end = events.log.end
    days_left = float(np.median(endgame.time_left))
    earlier = {
        release.name: int(spells.open_at(np.array(shipping_time(release, events.log) - days_left), end))
        for release, spells in events.earlier.items()
    }
    most = max(earlier.values(), default=0)
    is_behind = len(earlier) >= FEWEST_RELEASES and (events.log.open or 0) > most + 2 * np.sqrt(most + 1)
    return SameStage(days_left, earlier, bool(is_behind))


def speed_up(endgame: EndgamePaths) -> float:
    """Give how many times as fast bugs leave a release at its end as mid-way: the median, with the sweep."""
    draws = endgame.fit.posterior.pick(slice(None))
    causes = slice(2 if endgame.fit.model.expects_deferrals else 1)
    rates = np.exp(draws["log_rate"][..., causes]).sum(-1)
    sweep = np.log1p(np.exp(draws["sweep_log_odds"][:, causes]).sum(-1))
    late_weeks, early_weeks = (np.diff(BAND_EDGES.clip(*days)) / DAYS_A_WEEK for days in (AT_THE_END, MID_WAY))
    late = (rates @ late_weeks + sweep) / late_weeks.sum()
    early = rates @ early_weeks / early_weeks.sum()
    return float(np.median(late / early))
