"""`defer`: the open bugs that the user takes out of the release by their keys, so that no limit counts them."""

from collections.abc import Sequence

import numpy as np

from bayes_srm.cells.words import bare_key, quoted, some_of
from bayes_srm.domain.bugs import Disposition
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.errors import InputError
from bayes_srm.forecast.forecast import Forecast


def rows_named(keys: Sequence[str], log: FailureLog) -> np.ndarray:
    """Mark the rows that may be open and have one of these keys."""
    assert log.bugs is not None
    named = np.zeros(log.bugs.size, bool)
    if keys:
        wanted = set(map(bare_key, keys))
        rows = np.flatnonzero(log.bugs.open_state != Match.NO)
        named[rows] = [bare_key(key) in wanted for key in log.bugs.keys(rows)]
    return named


def check_deferrals(keys: Sequence[str], log: FailureLog) -> None:
    """Refuse a key that would take more than one bug out of the release."""
    if log.bugs is None or log.bugs.closed is None:
        raise InputError(f"{log.source}: `defer` needs a tracker's export with closing times. Leave it out.")
    issues = rows_named(keys, log) & (log.bugs.disposition != Disposition.REPEATED)
    found, counts = np.unique(list(map(bare_key, log.bugs.keys(issues))), return_counts=True)
    if (counts > 1).any():
        raise InputError(
            f"{log.source}: `defer` names {quoted(str(found[counts.argmax()]))}, which is the key of {counts.max()} "
            "open issues. Name a column that tells them apart with `columns='id=HEADER'`."
        )


def check_keys_exist(keys: Sequence[str], log: FailureLog) -> None:
    """Refuse a key that no issue has. One that has been closed since is only a warning."""
    if not keys or log.bugs is None:
        return
    known = set(map(bare_key, log.bugs.descriptions["key"].tolist()))
    absent = [key for key in keys if bare_key(key) not in known]
    if absent:
        example = log.bugs.keys(log.bugs.own)[-1:]
        raise InputError(
            f"{log.source}: `defer` names {some_of(absent)}, which no issue has as its key. Correct it"
            + (f": a key here looks like {quoted(example[0])}." if any(example) else ".")
        )


def unused_deferrals(keys: Sequence[str], log: FailureLog) -> list[str]:
    """A warning about the keys that no open issue has."""
    found = set(map(bare_key, log.bugs.keys(rows_named(keys, log)))) if log.bugs else set()
    absent = [key for key in keys if bare_key(key) not in found]
    return [f"`defer` names {some_of(absent)}, which is not open. It need not be deferred."] if absent else []


def without_deferred(forecast: Forecast, keys: Sequence[str]) -> Forecast:
    """Give the paths on which the bugs with these keys have left the queue at time 0."""
    log = forecast.log
    if not keys or log.bugs is None or forecast.exits is None:
        return forecast
    if forecast.exits.open_bugs is None:
        raise InputError(f"{log.source}: `defer` needs the export's own open bugs. Drop `open_bugs`.")
    return forecast.without(rows_named(keys, log)[forecast.exits.open_bugs])
