"""The simulated issues that every stand-in serves."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

NOW = datetime.now(UTC).replace(microsecond=0)


class Change(NamedTuple):
    time: datetime
    field: str  # version, priority, state or is_bug
    before: str
    after: str


@dataclass
class Issue:
    number: int
    opened: datetime
    closed: datetime | None
    is_bug: bool = True
    priority: str = "Major"
    title: str = "A simulated issue"
    changed: datetime | None = None
    version: str | None = None
    comments: int = 0
    changes: list = field(default_factory=list)

    def change(self, time, what, value):
        self.changes.append(Change(time, what, getattr(self, what), value))
        setattr(self, what, value)
        self.changed = time

    @property
    def history(self):
        closing = [Change(self.closed, "state", "open", "closed")] if self.closed else []
        return sorted([*self.changes, *closing])

    @property
    def updated(self):
        return self.changed or self.closed or self.opened


def simulated_issues(count=150, days=150, still_open=6):
    """Evenly spaced until a day ago. Each fifth is other work, and the newest are open. The last is a blocker."""
    issues = []
    for number in range(1, count + 1):
        opened = (NOW - timedelta(days=1 + days * (count - number) / count)).replace(microsecond=0)
        closed = min(opened + timedelta(hours=5 + 7 * (number % 11)), NOW - timedelta(hours=2))
        closed = closed if number <= count - still_open else None
        issues.append(Issue(number, opened, closed, number % 5 != 1, "Blocker" if number == count else "Major"))
    return issues


def with_history(server):
    """1.0 shipped 45 days ago, and 2.0 is due in 30. Bug 10 was deferred, 20 reopened and 30 lowered; all are open."""
    server.releases = [("1.0", NOW - timedelta(days=45), True), ("2.0", NOW + timedelta(days=30), False)]
    for issue in server.issues:
        issue.version = "1.0" if issue.opened < NOW - timedelta(days=55) else "2.0"
    deferred, reopened, lowered = (server.issues[number - 1] for number in (10, 20, 30))
    when = NOW - timedelta(days=46)
    reopened.changes = [Change(reopened.closed, "state", "open", "closed"), Change(when, "state", "closed", "open")]
    deferred.closed = reopened.closed = lowered.closed = None
    lowered.priority = "Blocker"
    lowered.change(when, "priority", "Major")
    for issue in (deferred, reopened):
        issue.change(when, "version", "2.0")
    return server


def text(time):
    return time and f"{time:%Y-%m-%dT%H:%M:%SZ}"
