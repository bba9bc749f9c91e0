"""Stand-ins for Jira Data Center and Jira Cloud."""

import re
from datetime import UTC, datetime, timedelta
from types import MappingProxyType

from stand_ins.issues import text
from stand_ins.server import StandIn


class JiraDataCenter(StandIn):
    """Its statuses have names that say nothing, or mislead."""

    address = property(lambda self: f"jira+{self.base}/jira/projects/APP/issues/APP-3")
    environment = property(lambda self: {"JIRA_URL": f"{self.base}/jira"})
    token_variable, deployment, search = "JIRA_API_TOKEN", "Server", "/jira/rest/api/2/search"
    version, blocker = "Fix Version/s", "Priority=Blocker"
    STATUSES = MappingProxyType({"open": "Resolved on a branch", "closed": "Live"})

    def histories(self, issue):
        """Statuses have been renamed since."""
        for time, what, before, after in issue.history:
            items = {
                "state": [{"field": "status", "from": before, "fromString": "Old", "to": after, "toString": "Older"}],
                "priority": [{"field": "priority", "fromString": before, "toString": after}],
                "version": [
                    {"field": "Fix Version", "toString": after},
                    {"field": "Fix Version", "fromString": before},
                ],
            }
            created = time.timestamp() * 1000 if self.deployment == "Cloud" else f"{time:%Y-%m-%dT%H:%M:%S.000+0000}"
            yield {"created": created, "items": [*items[what], {"field": "Rank", "toString": "Ranked higher"}]}

    def answer(self, request):
        versions = [
            {"id": str(number), "name": name, "releaseDate": str(time.date()), "released": has_shipped}
            for number, (name, time, has_shipped) in enumerate(self.releases)
        ]
        known = {
            "api/2/myself": {"displayName": "tester"},
            "api/2/project/APP/versions": versions,
            "api/2/status": [{"id": number, "name": name} for number, name in self.STATUSES.items()],
            "agile/1.0/board/3/configuration": {"filter": {"id": "77"}},
        }
        if request.path.removeprefix("/jira/rest/") in known:
            return 200, known[request.path.removeprefix("/jira/rest/")], {}
        if request.path.endswith("/changelog/bulkfetch"):
            return self.changelogs(request.query) if "Authorization" in request.headers else (401, {}, {})
        if request.path == "/jira/rest/api/2/serverInfo":
            return 200, {"deploymentType": self.deployment}, {}
        if request.path == "/jira/rest/api/2/field":
            return (
                200,
                [{"id": f"customfield_{n}", "name": x} for n, x in enumerate(["Severity", "Severity", "Rank"], 6)],
                {},
            )
        if request.path != self.search:
            return 410, {"errorMessages": ["Removed"]}, {}
        issues, jql = self.issues, request.query["jql"]
        if minutes := re.search(r'updated >= "-(\d+)m"', jql):
            issues = self.changed_since(text(datetime.now(UTC) - timedelta(minutes=int(minutes[1]))))
        if start := re.search(r'created >= "(.*?)"', jql):
            issues = [issue for issue in issues if f"{issue.opened:%Y-%m-%d %H:%M}" >= start[1]]
        return self.paged(issues, request.query)

    def paged(self, issues, query):
        if (first := int(query.get("startAt", 0))) > self.deepest:
            return 400, {"errorMessages": ["The result window is too large"]}, {}
        shown = [self.shown(x, query["fields"], "expand" in query) for x in issues[first : first + self.page]]
        return 200, {"startAt": first, "maxResults": self.page, "total": len(issues), "issues": shown}, {}

    def shown(self, issue, wanted, with_changelog=False):
        name, category = ("Live", "done") if issue.closed else ("Resolved on a branch", "indeterminate")
        fields = {
            "summary": issue.title,
            "issuetype": {"name": "Bug" if issue.is_bug else "Story"},
            "status": {"id": "closed" if issue.closed else "open", "name": name, "statusCategory": {"key": category}},
            "priority": {"name": issue.priority},
            "versions": [{"name": "2.0"}],
            "fixVersions": [{"name": issue.version}] if issue.version else [],
            f"customfield_{6 + issue.number % 2}": {"value": "S2"},
            "created": f"{issue.opened:%Y-%m-%dT%H:%M:%S.000+0000}",
            "resolutiondate": issue.closed and f"{issue.closed:%Y-%m-%dT%H:%M:%S.000+0000}",
            "updated": f"{issue.updated:%Y-%m-%dT%H:%M:%S.000+0000}",
        }
        histories = list(self.histories(issue))
        changelog = {"changelog": {"total": len(histories), "histories": histories}} if with_changelog else {}
        named = {"id": str(9000 + issue.number), "key": f"APP-{issue.number}"}
        return named | {"fields": {name: fields.get(name) for name in wanted.split(",")}} | changelog


class JiraCloud(JiraDataCenter):
    deployment, search = "Cloud", "/jira/rest/api/3/search/jql"
    needs_a_token_for_history = True

    def changelogs(self, asked):
        assert len(asked["issueIdsOrKeys"]) <= 1000 and len(asked["fieldIds"]) <= 10
        issues = [x for x in self.issues if str(9000 + x.number) in asked["issueIdsOrKeys"]]
        logs = [
            {"issueId": str(9000 + x.number), "changeHistories": [each]} for x in issues for each in self.histories(x)
        ]
        first = int(asked.get("nextPageToken", 0))
        more = {"nextPageToken": str(first + self.page)} if first + self.page < len(logs) else {}
        return 200, ({"issueChangeLogs": logs[first : first + self.page]} if logs else {}) | more, {}

    def paged(self, issues, query):
        first = int(query.get("nextPageToken", 0))
        body = {"issues": [self.shown(issue, query["fields"]) for issue in issues[first : first + self.page]]}
        more = first + self.page < len(issues)
        return 200, body | {"isLast": not more} | ({"nextPageToken": str(first + self.page)} if more else {}), {}
