"""Keeping the cache of Azure DevOps, whose stream of revisions brings the rows and their history together."""

import json
from datetime import datetime

from bayes_srm.cells.size_limits import MAX_ROWS
from bayes_srm.io.remote.azure import AzureDevOps
from bayes_srm.io.remote.cache import Cache
from bayes_srm.io.remote.client import Client, RateLimited
from bayes_srm.io.remote.events import Change
from bayes_srm.io.remote.listing import FETCH_ALL_AFTER
from bayes_srm.io.remote.tracker import Row
from bayes_srm.io.tables.typed_cells import cell_text

WITH_HISTORY = ("Work Item Type", "State", "Priority", "Severity", "Tags", "Iteration Path")


def update_from_revisions(cache: Cache, tracker: AzureDevOps, client: Client, now: datetime) -> None:
    """Go on from the last revision that came. Start again once a day, for an item may have been hidden or shown."""
    names = tracker.names(client)
    is_old = cache.all_fetched is not None and abs(now - cache.all_fetched) > FETCH_ALL_AFTER
    if is_old or not cache.names.items() <= names.items():
        cache.rows, cache.changes, cache.listing, cache.all_fetched = {}, {}, {}, None
    cache.names = names
    revisions = cache.listing.setdefault("revisions", {})  # by id, the number of the last that came
    try:
        for page in tracker.pages(client, None, cache.listing.get("resume")):
            for revision in sorted(page.issues, key=lambda each: each["rev"]):
                key = str(revision["id"])
                if revision["rev"] > revisions.get(key, 0):
                    revisions[key] = revision["rev"]
                    _apply(cache, key, None if revision["fields"].get("System.IsDeleted") else tracker.row(revision))
            cache.listing["resume"] = page.resume
            if len(cache.rows) > MAX_ROWS:
                raise client.problem(f"it has over {MAX_ROWS:,} work items, the limit. Use an export")
            client.progress(f"Fetched {len(cache.rows):,} work items")
        cache.all_fetched = cache.all_fetched or now
        still_open = [key for key, text in cache.rows.items() if not json.loads(text)["Is closed"]]
        for key in tracker.moved_away(client, still_open):
            _apply(cache, key, None)
    except (RateLimited, KeyboardInterrupt):
        cache.write()
        raise


def _apply(cache: Cache, key: str, row: Row | None) -> None:
    """Make a revision the item's row, and keep what it changed. None takes the item out."""
    if row is None:
        cache.rows.pop(key, None)
        cache.changes.pop(key, None)
        return
    before = json.loads(cache.rows[key]) if key in cache.rows else row
    changes = cache.changes.setdefault(key, [])
    for header in WITH_HISTORY:
        if before[header] != row[header]:
            changes.append(Change(row["Changed Date"], header, cell_text(before[header]), cell_text(row[header])))
    closed = before.get("Closed Date") or row["Changed Date"]
    cache.rows[key] = json.dumps(row | {"Closed Date": closed if row["Is closed"] else None})
