"""A stand-in for the API of Gitea and Forgejo."""

from stand_ins.issues import text
from stand_ins.server import StandIn

TIMELINE_PAGE = 30


class Gitea(StandIn):
    """The newest come first, and it has its own idea of a page's size."""

    address = property(lambda self: f"gitea+{self.base}/git/acme/app/issues")
    environment = property(lambda self: {"GITEA_URL": f"{self.base}/git"})
    token_variable, blocker = "GITEA_TOKEN", "labels=Blocker"

    def events(self, issue):
        yield from ({"id": n, "created_at": text(issue.opened), "type": "comment"} for n in range(issue.comments))
        for time, what, before, after in issue.history:
            event = {"created_at": text(time)}
            if what == "state":
                yield event | {"type": "close" if after == "closed" else "reopen"}
            elif what == "version":
                yield event | {"type": "milestone", "old_milestone": {"title": before}, "milestone": {"title": after}}
            else:
                yield from (
                    event | {"type": "label", "label": {"name": x}, "body": y} for x, y in ((before, ""), (after, "1"))
                )

    def answer(self, request):
        if request.path == "/git/api/v1/user":
            return 200, {"login": "tester"}, {}
        if request.path.endswith("/milestones"):
            return self.milestones()
        if request.path.endswith("/timeline"):
            first = (int(request.query.get("page", 1)) - 1) * TIMELINE_PAGE
            entries = list(self.events(self.numbered(request.path)))[first : first + TIMELINE_PAGE]
            return 200, entries, {"X-Total-Count": str(len(entries))}
        if request.path.endswith("/labels"):
            return (404, {}, {}) if "/orgs/" in request.path else self.labels()
        assert request.path == "/git/api/v1/repos/acme/app/issues" and request.query["state"] == "all"
        issues = self.changed_since(request.query.get("since"))[::-1]
        first = (int(request.query.get("page", 1)) - 1) * self.page
        return 200, list(map(self.shown, issues[first : first + self.page])), {"X-Total-Count": str(len(issues))}

    def shown(self, issue):
        return {
            "number": issue.number,
            "title": issue.title,
            "state": "closed" if issue.closed else "open",
            "created_at": text(issue.opened),
            "closed_at": text(issue.closed),
            "updated_at": text(issue.updated),
            "labels": [{"name": "Kind/Bug" if issue.is_bug else "Kind/Feature"}, {"name": issue.priority}],
            "milestone": issue.version and {"title": issue.version},
        }
