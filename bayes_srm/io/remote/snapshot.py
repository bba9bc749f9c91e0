"""All of a tracker's issues at one time, as JSON for the reader: complete, or else an error and nothing.

Its releases and its history come too, where the server gives them. Without those the issues still serve.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from typing import Any, NamedTuple

from bayes_srm.domain.releases import Release
from bayes_srm.errors import InputError
from bayes_srm.io.remote.addresses import tracker_at
from bayes_srm.io.remote.azure import AzureDevOps
from bayes_srm.io.remote.cache import Cache, with_earlier_plans
from bayes_srm.io.remote.client import Client, Refused
from bayes_srm.io.remote.history import Need, update_changes
from bayes_srm.io.remote.listing import update_rows
from bayes_srm.io.remote.revisions import update_from_revisions
from bayes_srm.io.remote.tracker import Tracker, utc_text


class Snapshot(NamedTuple):
    address: str
    issues: int
    text: str
    notices: list[str]


def take_snapshot(address: str, refresh: bool, progress: Callable[[str], None], need: Need) -> Snapshot:
    tracker = tracker_at(address)
    token = tracker.token()
    started = datetime.now(UTC)
    cache = Cache.empty(tracker, token) if refresh else Cache.empty(tracker, token).read()
    headers = tracker.headers(token) if token else {}
    advice = tracker.how_to_give_a_token()
    with closing(Client(tracker.address, tracker.api, token, headers, advice, progress)) as client:
        with _as_its_api(tracker, client):
            tracker.connect(client)
            account = (tracker.account(client) or "") if token else None
            if isinstance(tracker, AzureDevOps):
                update_from_revisions(cache, tracker, client, started)
            else:
                update_rows(cache, tracker, client, started)
        if not cache.rows:
            raise client.problem(f"no issue can be seen there. Check the address. {advice[:-1]}")
        fetched_at = datetime.now(UTC)
        cache.write()
        about = _releases_and_history(cache, tracker, client, need, started)
    withheld = None if token else tracker.withheld_token()
    about["notices"] += [advice] if withheld and tracker.hosts_of_the_token() else []
    about = {
        "source": tracker.address,
        "fetched_at": utc_text(fetched_at),
        "whole_project": tracker.is_whole_project,
        "ignored_filter": tracker.has_ignored_filter,
        "account": account,
        # One that is named for another host is that host's. One that is named for none may well be this one's.
        "withheld_token": advice if withheld and not tracker.hosts_of_the_token() else None,
        "server_warnings": list(dict.fromkeys(tracker.server_warnings)),
        "total": len(cache.rows),
        **about,
    }
    changes = cache.changes if "history_since" in about else {}
    listed = ",\n".join(
        f'{row[:-1]}, "changes": {json.dumps(changes[key])}}}' if changes.get(key) else row
        for key, row in cache.rows.items()
    )
    text = f'{json.dumps(about)[:-1]}, "issues": [\n{listed}\n]}}\n'
    doubts = filter(None, [about["withheld_token"], *about["server_warnings"]])
    return Snapshot(tracker.address, len(cache.rows), text, [*doubts, *about["notices"]])


@contextmanager
def _as_its_api(tracker: Tracker, client: Client) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, AttributeError, ValueError):
        name = type(tracker).__name__
        raise client.problem(f"the reply is not what {name}'s API gives. Check the address and its prefix") from None


def _releases_and_history(cache: Cache, tracker: Tracker, client: Client, need: Need, now: datetime) -> dict[str, Any]:
    """The fields of a snapshot that are about those."""
    found: dict[str, Any] = {"notices": []}
    releases: Sequence[Release] = []
    try:
        with _as_its_api(tracker, client):
            # The projects of a group may each have a release of one name.
            releases = list({each.name: each for each in tracker.releases(client, cache.rows)}.values())
        releases = with_earlier_plans(releases, tracker.address, now.date())
        found["releases"] = list(map(_described, releases))
    except InputError as error:
        needs_a_token = isinstance(error, Refused) and error.status in (401, 403)
        found["notices"] += [f"The releases could not be fetched. {error}"] if need.endgame or needs_a_token else []
    if not need:
        return found
    since = need.since(releases, now)
    try:
        with _as_its_api(tracker, client):
            update_changes(cache, tracker, client, since, need.types)
        found["history_since"] = since and utc_text(since)
    except InputError as error:
        kept = f" That of {len(cache.changes):,} issues is kept for the next run." if cache.changes else ""
        found["notices"].append(f"The history could not be fetched, so this goes on without it. {error}{kept}")
    return found


def _described(release: Release) -> dict[str, Any]:
    due = next((plan.day for plan in release.plans if plan.planned_on is None), None)
    plans = [{"planned": str(day), "planned_on": str(stood)} for day, stood in release.plans if stood]
    return {
        "name": release.name,
        "date": release.shipped and str(release.shipped),
        "planned": due and str(due),
        "plans": plans,
    }
