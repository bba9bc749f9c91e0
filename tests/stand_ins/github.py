"""A stand-in for GitHub's REST and GraphQL APIs."""

import re

from stand_ins.issues import text
from stand_ins.server import StandIn

TYPES = {True: "Bug", False: "Feature"}


class GitHub(StandIn):
    address = property(lambda self: f"github+{self.base}/acme/app/issues")
    environment = property(lambda self: {"GITHUB_API_URL": f"{self.base}/api/v3"})
    token_variable, blocker = "GITHUB_TOKEN", "labels=Blocker"

    def events(self, issue):
        kinds = {"version": ("milestone", "title", "demilestoned"), "priority": ("label", "name", "unlabeled")}
        for time, what, before, after in issue.history:
            event = {"created_at": text(time), "issue": {"number": issue.number}}
            if what == "state":
                yield event | {"event": "closed" if after == "closed" else "reopened"}
            elif what == "is_bug":
                types = {"prev_issue_type": {"name": TYPES[before]}, "issue_type": {"name": TYPES[after]}}
                yield event | {"event": "issue_type_changed"} | types
            else:
                kind, name, removed = kinds[what]
                yield event | {"event": removed[2:], kind: {name: after}}
                yield event | {"event": removed, kind: {name: before}}

    def timelines(self, request):
        if "Authorization" not in request.headers:
            return 401, {"message": "This endpoint requires you to be authenticated."}, {}
        found = {}
        for alias, number in re.findall(r"(\w+): issue\(number: (\d+)\)", request.query["query"]):
            nodes = [self.node(event) for event in self.events(self.numbered(f"/issues/{number}"))]
            found[alias] = {"timelineItems": {"pageInfo": {"hasNextPage": len(nodes) > 100}, "nodes": nodes[:100]}}
        return 200, {"data": {"repository": found}}, {}

    def node(self, event):
        """Give an event of the REST API as GraphQL does."""
        fields = {
            "__typename": event["event"].title().replace("_", "") + "Event",
            "createdAt": event["created_at"],
            "label": event.get("label"),
            "milestoneTitle": event.get("milestone", {}).get("title"),
            "issueType": event.get("issue_type"),
            "prevIssueType": event.get("prev_issue_type"),
        }
        return {name: value for name, value in fields.items() if value}

    def answer(self, request):
        if request.path == "/api/graphql":
            return self.timelines(request)
        if request.path.endswith("/labels"):
            return self.labels()
        if request.path == "/api/v3/user":
            return 200, {"login": "tester"}, {}
        if request.path.endswith("/milestones"):
            return self.milestones()
        if request.path.endswith("/issues/events"):
            events = sorted((x for issue in self.issues for x in self.events(issue)), key=lambda x: x["created_at"])[
                ::-1
            ]
            first = int(request.query.get("after", 0))
            more = self.link(request, after=first + self.page) if first + self.page < len(events) else {}
            return 200, events[first : first + self.page], more
        if request.path.endswith("/events"):
            return 200, list(self.events(self.numbered(request.path))), {}
        if request.path != "/api/v3/repos/acme/app/issues":
            return 404, {"message": "Not Found"}, {}
        assert request.query["state"] == "all"
        issues, first = self.changed_since(request.query.get("since")), int(request.query.get("after", 0))
        more = self.link(request, after=first + self.page) if first + self.page < len(issues) else {}
        return 200, [self.shown(issue) for issue in issues[first : first + self.page]], more

    def shown(self, issue):
        url = f"{self.base}/api/v3/repos/acme/app/issues/{issue.number}"
        links = dict.fromkeys(("url", "repository_url", "labels_url", "comments_url", "events_url"), url)
        label = {
            "id": 1,
            "node_id": "L",
            "url": url,
            "name": issue.priority,
            "description": None,
            "color": "fff",
            "default": False,
        }
        found = links | {
            "id": issue.number,
            "node_id": "I",
            "number": issue.number,
            "html_url": f"{self.base}/acme/app/issues/{issue.number}",
            "title": issue.title,
            "body": "Steps to reproduce. " * 50,
            "state": "closed" if issue.closed else "open",
            "state_reason": issue.closed and "completed",
            "created_at": text(issue.opened),
            "closed_at": text(issue.closed),
            "updated_at": text(issue.updated),
            "type": {"id": 1, "node_id": "T", "name": TYPES[issue.is_bug], "description": None},
            "labels": [label],
            "user": None,
            "assignee": None,
            "assignees": [],
            "milestone": issue.version and {"title": issue.version},
            "issue_field_values": [
                {
                    "issue_field_id": 1,
                    "issue_field_name": "Urgency",
                    "node_id": "F",
                    "data_type": "single_select",
                    "value": 7,
                    "single_select_option": {"id": 7, "name": issue.priority, "color": "red"},
                }
            ],
            "locked": False,
            "comments": 0,
            "author_association": "NONE",
        }
        if not issue.is_bug and issue.number % 2:
            found |= {"type": None, "pull_request": dict.fromkeys(("url", "html_url", "diff_url", "patch_url"), url)}
        return found
