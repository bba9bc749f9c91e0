"""What is kept of a tracker between runs, in a file that only its owner can read."""

import hashlib
import json
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

from bayes_srm.domain.releases import Plan, Release, with_plans_of
from bayes_srm.errors import InputError
from bayes_srm.io.remote.credentials import Token
from bayes_srm.io.remote.events import Change
from bayes_srm.io.remote.tracker import Notes, Rows, Tracker
from bayes_srm.utils.environment import cache_folder
from bayes_srm.utils.files import replacing

FORGET_AFTER = timedelta(days=30)  # chosen by hand
CACHE_FORMAT = 3


@dataclass
class Cache:
    path: Path
    rows: Rows = field(default_factory=dict)
    changes: dict[str, list[Change]] = field(default_factory=dict)  # by key, of the issue as `rows` has it
    names: dict[str, str] = field(default_factory=dict)  # of the versions and the like, as `rows` has them
    listing: Notes = field(default_factory=dict)  # how far an unfinished listing came
    notes: Notes = field(default_factory=dict)  # how far the history came
    all_fetched: datetime | None = None
    updates_fetched: datetime | None = None  # by the server's clock, if that is behind

    @classmethod
    def empty(cls, tracker: Tracker, token: Token | None) -> "Cache":
        """Another token may see other issues, so it has another file."""
        secret = token.secret if token and tracker.shows_issues_by_account else ""
        identity = f"{CACHE_FORMAT} {type(tracker).__name__} {tracker.address} {secret}"
        return cls(cache_folder() / "trackers" / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.json")

    def read(self) -> "Cache":
        """Read what its file holds, or nothing if that cannot be used."""
        try:
            if not _is_ours(self.path):
                return self
            rows, changes, names, listing, notes, *times = json.loads(self.path.read_bytes())
            kept = {key: [Change(*each) for each in own] for key, own in dict(changes).items()}
            others = dict(names), dict(listing), dict(notes)
            return Cache(
                self.path, dict(rows), kept, *others, *(each and datetime.fromisoformat(each) for each in times)
            )
        except (OSError, ValueError, TypeError):
            return self

    def replace_rows(self, rows: Rows) -> None:
        """An issue that has not changed keeps its history."""
        self.changes = {key: own for key, own in self.changes.items() if rows.get(key, "") == self.rows.get(key)}
        self.rows = rows

    def write(self) -> None:
        times = [each and each.isoformat() for each in (self.all_fetched, self.updates_fetched)]
        with suppress(OSError, InputError):  # a full disk costs only speed
            _write_privately(self.path, [self.rows, self.changes, self.names, self.listing, self.notes, *times])
            for other in self.path.parent.iterdir():
                if time.time() - other.stat().st_mtime > FORGET_AFTER.total_seconds():
                    other.unlink()


def with_earlier_plans(releases: Sequence[Release], address: str, today: date) -> tuple[Release, ...]:
    """Add the due dates that earlier downloads saw, and keep today's for the next.

    The tracker cannot give them again, so they outlast `refresh`, another token and a long pause.
    """
    path = cache_folder() / "plans" / f"{hashlib.sha256(address.encode()).hexdigest()[:32]}.json"
    seen: list[Release] = []
    with suppress(OSError, ValueError, TypeError):
        if _is_ours(path):
            for name, plans in dict(json.loads(path.read_bytes())).items():
                seen.append(Release(name, tuple(Plan(*map(date.fromisoformat, plan)) for plan in plans)))
    dated = [each.with_plans([Plan(each.planned, today)]) if each.planned else each for each in releases]
    # Where a due date has been taken away, no plan stands.
    standing = {each.name for each in releases if each.planned or each.shipped}
    merged = with_plans_of(dated, [each for each in seen if each.name in standing])
    kept = {each.name: each.plans for each in seen} | {each.name: each.plans for each in merged if each.plans}
    with suppress(OSError, InputError):
        _write_privately(path, {name: [plan for plan in plans if plan.planned_on] for name, plans in kept.items()})
    return merged


def _is_ours(path: Path) -> bool:
    """Say whether no other user could have written the file."""
    return not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()


def _write_privately(path: Path, contents: object) -> None:
    path.parent.mkdir(mode=0o700, exist_ok=True)
    path.parent.chmod(0o700)
    with replacing(path) as scratch:
        scratch.touch(mode=0o600)
        with scratch.open("w") as file:
            json.dump(contents, file, default=str)
