"""Fetching the changes that a question needs, and no others. What has come is kept, so that a rerun goes on from there.

An issue that has not been updated since some time has stood the same since. So the changes of the others are enough
to give the whole tracker as it stood at any later time.
"""

import json
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from bayes_srm.cells.date_text import EPOCH, to_datetime
from bayes_srm.cells.dates import moment_of
from bayes_srm.cells.words import listed_values
from bayes_srm.domain.durations import DURATION, parse_duration, unit_typed
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.domain.releases import MOST_RELEASES, Release
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.remote.cache import Cache
from bayes_srm.io.remote.client import Client
from bayes_srm.io.remote.events import moment
from bayes_srm.io.remote.tracker import Row, Tracker
from bayes_srm.io.tables.typed_cells import cell_text
from bayes_srm.io.trackers.triage import says_bug, type_named

# Chosen by hand. The first covers the weeks from which an endgame learns a release's own pace, with room to spare.
WITHOUT_RELEASES, SECONDS_BETWEEN_SAVES = timedelta(weeks=26), 20


class Need(NamedTuple):
    """What a question needs of the history."""

    endgame: bool = False  # how the latest releases went
    as_of: datetime | None = None  # the tracker as it stood then; `datetime.min` for any time
    types: tuple[str, ...] | None = None  # that count beside bugs; None where any issue may

    def __bool__(self) -> bool:
        return self.endgame or self.as_of is not None

    def since(self, releases: Sequence[Release], now: datetime) -> datetime | None:
        """Give the time from which the history is needed, or None for the whole history."""
        if self.as_of == datetime.min:
            return None
        then = self.as_of.replace(tzinfo=UTC) if self.as_of else now
        if not self.endgame:
            return then
        shipped = sorted(moment(str(each.shipped)) for each in releases if each.as_of(then.date()).shipped)
        if not shipped:
            return then - WITHOUT_RELEASES
        return min(shipped[-MOST_RELEASES - 1], then - WITHOUT_RELEASES) if len(shipped) > MOST_RELEASES else None


def looks_back_to(options: ReadOptions) -> datetime | None:
    """The earliest time at which the tracker may be asked about. A duration as `end` counts from a time not known."""
    if options.fetch_history == "all" or DURATION.fullmatch(str(options.end).strip().lower()):
        return datetime.min
    end = None if options.end is None else to_datetime(moment_of(str(options.end), "`end`", options.date_order))
    if unit_typed(options.fetch_history) is None:
        return end
    latest = end or datetime.now(UTC).replace(tzinfo=None)
    days = parse_duration(options.fetch_history, "days", "`fetch_history`")
    return latest - timedelta(days=days) if days < (latest - EPOCH).days else datetime.min


def update_changes(
    cache: Cache, tracker: Tracker, client: Client, since: datetime | None, types: tuple[str, ...] | None
) -> None:
    """Fetch those that the cache lacks."""
    rows = ((key, json.loads(text)) for key, text in cache.rows.items() if key not in cache.changes)
    wanted = {
        key: row for key, row in rows if _may_have_changed(row, tracker, since) and _may_count(row, tracker, types)
    }
    if not wanted:
        return
    saved = time.monotonic()
    count = 0
    try:
        for key, changes in tracker.changes(client, wanted, len(cache.rows), cache.notes):
            cache.changes[key] = sorted(changes, key=lambda change: moment(change.time))
            count += 1
            client.progress(f"Fetched the history of {count:,} of {len(wanted):,} issues")
            if time.monotonic() - saved > SECONDS_BETWEEN_SAVES:
                cache.write()
                saved = time.monotonic()
    finally:
        cache.write()


def _may_have_changed(row: Row, tracker: Tracker, since: datetime | None) -> bool:
    updated = row.get(tracker.updated)
    return not row.get("pull_request") and (since is None or not updated or moment(updated) >= since)


def _may_count(row: Row, tracker: Tracker, types: tuple[str, ...] | None) -> bool:
    """Say whether an issue may be one that counts. Only one that is plainly other work is not."""
    if types is None:
        return True
    cells = (cell_text(row.get(column)) for column in tracker.type_columns)
    words = listed_values(next(filter(None, cells), ""))
    is_wanted = bool(types) and Condition("", "=", types).match_cell(", ".join(words), Match.NO) != Match.NO
    return is_wanted or any(map(says_bug, words)) or "other work" not in map(type_named, words)


def need_of(options: ReadOptions) -> Need:
    """Work out what a reading needs. A look back needs other work too, which may have been a bug then."""
    if options.changes is not None or options.fetch_history == "none":
        return Need()
    as_of = looks_back_to(options)
    types = tuple(name for text in options.types for name in text.split(","))
    return Need(bool(options.release), as_of, None if as_of or options.all_rows or options.where else types)
