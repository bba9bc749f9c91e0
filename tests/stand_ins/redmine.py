"""A stand-in for Redmine's API."""

from types import MappingProxyType

from stand_ins.issues import text
from stand_ins.server import StandIn


class Redmine(StandIn):
    """As before version 5, an issue does not say whether its status is a closed one."""

    address = property(lambda self: f"redmine+{self.base}/projects/app/issues")
    environment = property(lambda self: {"REDMINE_URL": self.base})
    token_variable, version, blocker = "REDMINE_API_KEY", "fixed_version", "priority=Blocker"
    IDS = MappingProxyType({"open": 3, "closed": 5, "Major": 1, "Blocker": 2, "1.0": 1, "2.0": 2})

    def journals(self, issue):
        names = {"state": "status_id", "priority": "priority_id", "version": "fixed_version_id"}
        for time, what, *values in issue.history:
            ends = {end: str(self.IDS[value]) for end, value in zip(("old_value", "new_value"), values, strict=True)}
            yield {"created_on": text(time), "details": [{"property": "attr", "name": names[what], **ends}]}

    def answer(self, request):
        versions = [
            {
                "id": self.IDS[name],
                "name": name,
                "due_date": str(time.date()),
                "status": "closed" if has_shipped else "open",
            }
            for name, time, has_shipped in self.releases
        ]
        known = {
            "issue_statuses": [{"id": 3, "name": "Resolved"}, {"id": 5, "name": "Live", "is_closed": True}],
            "enumerations/issue_priorities": [{"id": self.IDS[name], "name": name} for name in ("Major", "Blocker")],
            "projects/app/versions": versions,
        }
        if request.path[1:-5] in known:
            return 200, {request.path[:-5].rpartition("/")[2]: known[request.path[1:-5]]}, {}
        if request.path == "/users/current.json":
            return 200, {"user": {"login": "tester"}}, {}
        if request.path.startswith("/issues/"):
            issue = self.numbered(request.path)
            return 200, {"issue": self.shown(issue) | {"journals": list(self.journals(issue))}}, {}
        if request.path != "/projects/app/issues.json":
            return 404, b"", {}
        assert request.query["status_id"] == "*"
        issues = self.changed_since(request.query.get("updated_on", "")[2:] or None)
        shown = list(map(self.shown, issues[int(request.query.get("offset", 0)) :][: self.page]))
        return 200, {"issues": shown, "total_count": len(issues)}, {}

    def shown(self, issue):
        return {
            "id": issue.number,
            "subject": issue.title,
            "tracker": {"name": "Bug" if issue.is_bug else "Feature"},
            "status": {"id": 5, "name": "Live"} if issue.closed else {"id": 3, "name": "Resolved"},
            "priority": {"name": issue.priority},
            "fixed_version": issue.version and {"name": issue.version},
            "created_on": text(issue.opened),
            "closed_on": text(issue.closed or issue.opened),  # it survives a reopening
            "updated_on": text(issue.updated),
        }
