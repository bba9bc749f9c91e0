"""`fix_dates`: the user's word for when the fix of a named bug lands."""

from collections.abc import Mapping

import numpy as np

from bayes_srm.cells.words import bare_key, some_of
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.series import A_MOMENT


def _open_keys(log: FailureLog) -> list[str]:
    return list(map(bare_key, log.bugs.keys(log.bugs.own & log.bugs.is_open))) if log.bugs else []


def known_fix_times(log: FailureLog, stated: Mapping[str, float]) -> np.ndarray | None:
    """Give the stated time until each open bug is fixed, or NaN.

    A date that has gone by has proved wrong, and counts for nothing.
    """
    ahead = {bare_key(key): max(time, A_MOMENT) for key, time in stated.items() if time >= 0}
    times = np.array([ahead.get(key, np.nan) for key in _open_keys(log)] if ahead else [])
    return None if np.isnan(times).all() else times


def unused_fix_dates(log: FailureLog, stated: Mapping[str, float]) -> list[str]:
    """Warnings about the dates that count for nothing."""
    still_open = set(_open_keys(log)) if stated else set()
    absent = [key for key in stated if bare_key(key) not in still_open]
    overdue = [key for key, time in stated.items() if time < 0 and key not in absent]
    found = []
    if absent:
        found.append(f"`fix_dates` names {some_of(absent)}, which is not among the open bugs. Check the key.")
    if overdue:
        found.append(
            f"The fix of {some_of(overdue)} is overdue, so it is forecast like any other bug. Give a new date."
        )
    return found
