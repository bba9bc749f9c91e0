"""Listing all of a tracker's issues, although some are filed and deleted while the pages come.

A listing that is stopped is kept in the cache, and the next run goes on with it. It is used only once it is complete.
"""

import json
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from typing import Any

from bayes_srm.cells.size_limits import MAX_ROWS
from bayes_srm.errors import InputError
from bayes_srm.io.remote.cache import Cache
from bayes_srm.io.remote.client import Client, RateLimited
from bayes_srm.io.remote.events import moment
from bayes_srm.io.remote.tracker import Rows, Tracker

# Chosen by hand. A fetch of updates misses deleted and moved issues, and a search index may lag.
FETCH_ALL_AFTER, OVERLAP = timedelta(days=1), timedelta(minutes=10)
RESUME_WITHIN = timedelta(days=7)
MOST_LISTINGS, FEW_PAGES = 4, 10


@dataclass
class _Listing:
    """One pass over the pages, as plain data."""

    began: str
    previous: list[str] | None = None  # the `older` keys of the pass before
    names: dict[str, str] = field(default_factory=dict)  # as they were when it began
    rows: Rows = field(default_factory=dict)
    older: list[str] = field(default_factory=list)  # the keys of those that were there before the fetch began
    totals: list[int] = field(default_factory=list)
    pages: int = 0
    resume: Any = None

    @property
    def lacks_issues(self) -> bool:
        """Whether the totals show that some are missing. One that fell has moved later issues up, and one past us."""
        return bool(self.totals) and (len(self.rows) < self.totals[0] or self.totals != sorted(self.totals))


def update_rows(cache: Cache, tracker: Tracker, client: Client, now: datetime) -> None:
    """Bring the cache's rows up to date, by asking only for the updates where that is enough."""
    is_fresh = cache.all_fetched is not None and timedelta(0) <= now - cache.all_fetched < FETCH_ALL_AFTER
    since = cache.updates_fetched if is_fresh and tracker.is_whole_project and not cache.listing else None
    if since is None or not _update(cache, tracker, client, since, now):
        _fetch_all(cache, tracker, client, now)
    # What a server warned of must be asked for again.
    cache.updates_fetched = None if tracker.server_warnings else min(now, client.server_time or now)


def _update(cache: Cache, tracker: Tracker, client: Client, since: datetime, now: datetime) -> bool:
    """Add what has changed, and say whether that was enough.

    It is not where an issue has gone, or where a version or a label has been renamed, which changes no issue.
    """
    rows = cache.rows | _complete(_Listing(now.isoformat()), tracker, client, since - OVERLAP).rows
    if tracker.count(client) not in (None, len(rows)):
        return False
    names = tracker.names(client)
    if not cache.names.items() <= names.items():
        cache.changes, cache.notes = {}, {}
        return False
    cache.replace_rows(rows)
    cache.names = names
    return True


def _fetch_all(cache: Cache, tracker: Tracker, client: Client, now: datetime) -> None:
    unfinished = _Listing(**cache.listing) if cache.listing and tracker.is_whole_project else None
    is_resumed = unfinished is not None and timedelta(0) <= now - moment(unfinished.began) < RESUME_WITHIN
    listing = unfinished if unfinished and is_resumed else _Listing(now.isoformat())
    cache.listing = {}
    cache.all_fetched = cache.updates_fetched = None
    try:
        listing.names = listing.names or tracker.names(client)
        rows = _complete(listing, tracker, client, None).rows
    except (RateLimited, KeyboardInterrupt):
        cache.listing = asdict(listing) if listing.resume is not None or listing.previous else {}
        cache.write()
        raise
    cache.replace_rows(rows)
    cache.names = listing.names
    cache.all_fetched = now
    cache.updates_fetched = moment(listing.began)
    if is_resumed:  # the first pages are older than this run
        cache.write()
        if not _update(cache, tracker, client, cache.updates_fetched, now):
            _fetch_all(cache, tracker, client, now)


def _complete(listing: _Listing, tracker: Tracker, client: Client, since: datetime | None) -> _Listing:
    """Finish a listing.

    If one issue is deleted and one filed between two pages, the total stays the same and a third is skipped. So where
    pages go by offset, the issues are listed until two listings agree. A long listing during which nothing was filed
    is spared that, for its totals would have shown a deletion.
    """
    for passes_left in reversed(range(MOST_LISTINGS)):
        _list_the_rest(listing, tracker, client, since)
        older = sorted(set(listing.older))
        if not listing.lacks_issues:
            is_quiet = listing.pages > FEW_PAGES and len(older) == len(listing.rows)
            if not tracker.pages_by_offset or listing.pages <= 1 or is_quiet or older == listing.previous:
                listing.resume = listing.previous = None
                return listing
        elif not passes_left:
            raise InputError(
                f"{tracker.address}: the server counts {max(listing.totals):,} issues, but its pages held "
                f"{len(listing.rows):,} or changed meanwhile. Try again, or use an export."
            )
        previous = listing.previous if listing.lacks_issues else older
        vars(listing).update(vars(_Listing(listing.began, previous, listing.names)))
    raise client.problem("its issues keep changing between two pages. Try again later, or use an export")


def _list_the_rest(listing: _Listing, tracker: Tracker, client: Client, since: datetime | None) -> None:
    pages_seen: set[int] = set()
    began = moment(listing.began)
    for issues, total, resume in tracker.pages(client, since, listing.resume):
        if not isinstance(issues, list):
            raise TypeError
        page = {str(row[tracker.key]): row for row in map(tracker.row, issues)}
        if hash(tuple(page)) in pages_seen:
            raise client.repeats()
        pages_seen |= {hash(tuple(page))} if page else set()
        before = min(began, client.server_time or began) - timedelta(seconds=1)  # servers give whole seconds
        listing.rows |= {key: json.dumps(row) for key, row in page.items()}
        listing.older += [key for key, row in page.items() if moment(row[tracker.created]) < before]
        listing.totals += [] if total is None else [total]
        listing.pages += bool(page)
        listing.resume = resume
        if len(listing.rows) > MAX_ROWS:
            raise client.problem(f"it has over {MAX_ROWS:,} issues, the limit. Use a narrower query, or an export")
        of_all = f" of {listing.totals[-1]:,}" if listing.totals else ""
        client.progress(f"Fetched {len(listing.rows):,}{of_all} {'changed ' if since else ''}issues")
