"""A stand-in for GitLab's REST and GraphQL APIs."""

import re

from stand_ins.issues import text
from stand_ins.server import StandIn

LABELS = ("bug", "feature", "priority::Major", "priority::Blocker")


class GitLab(StandIn):
    address = property(lambda self: f"gitlab+{self.base}/acme/team/app/-/issues")
    environment = property(lambda self: {"CI_SERVER_URL": self.base})
    token_variable, blocker = "GITLAB_TOKEN", "labels=priority::Blocker"
    needs_a_token_for_history = True
    project = "/api/v4/projects/acme%2Fteam%2Fapp"
    group = "/api/v4/groups/acme%2Fteam"

    def events(self, issue, kind):
        first = next((x.before for x in issue.changes if x.field == "version"), issue.version)
        if kind == "label":
            for name in self.labels_of(issue, next((x.before for x in issue.changes if x.field == "priority"), None)):
                yield {"created_at": text(issue.opened), "action": "add", "label": {"name": name}}
        if kind == "milestone" and first:
            yield {"created_at": text(issue.opened), "action": "add", "milestone": {"title": first}}
        for time, what, before, after in issue.history:
            event = {"created_at": text(time)}
            if (what, kind) == ("state", "state"):
                yield event | {"state": "closed" if after == "closed" else "reopened"}
            elif (what, kind) == ("version", "milestone"):
                yield event | {"action": "add", "milestone": {"title": after}}
            elif (what, kind) == ("priority", "label"):
                yield event | {"action": "remove", "label": {"name": f"priority::{before}"}}
                yield event | {"action": "add", "label": {"name": f"priority::{after}"}}

    def labels_of(self, issue, priority=None):
        return ["bug" if issue.is_bug else "feature", f"priority::{priority or issue.priority}"]

    def notes(self, issue):
        """GraphQL tells of each event in a sentence, with a label's id or a milestone's number."""
        milestones = {each["title"]: each["iid"] for each in self.milestones()[1]}
        for kind in ("state", "label", "milestone"):
            for event in self.events(issue, kind):
                if kind == "state":
                    body = action = event["state"]
                elif kind == "label":
                    verb = "added" if event["action"] == "add" else "removed"
                    body, action = f"{verb} ~{LABELS.index(event['label']['name'])} label", kind
                else:
                    body, action = f"changed milestone to %{milestones[event['milestone']['title']]}", kind
                yield {"body": body, "createdAt": event["created_at"], "systemNoteMetadata": {"action": action}}

    def work_items(self, iids):
        items = []
        for iid in iids:
            nodes = [{"notes": {"nodes": [note]}} for note in self.notes(self.numbered(f"/issues/{iid}"))]
            discussions = {"pageInfo": {"hasNextPage": len(nodes) > 50}, "nodes": nodes[:50]}
            items.append({"iid": iid, "widgets": [{}, {"discussions": discussions}]})
        return 200, {"data": {"project": {"workItems": {"nodes": items}}}}, {}

    def answer(self, request):
        if re.search("milestones|_events|graphql", request.path) and "PRIVATE-TOKEN" not in request.headers:
            return 401, {"message": "401 Unauthorized"}, {}
        if request.path == "/api/graphql":
            return self.work_items(request.query["variables"]["iids"])
        if request.path in (self.project, self.group):
            return 200, {"id": 1, "full_path": "acme/team"}, {}
        if request.path.endswith("/labels"):
            return 200, [{"id": number, "name": name} for number, name in enumerate(LABELS)], {}
        if request.path == "/api/v4/user":
            return 200, {"username": "tester"}, {}
        if request.path.endswith("/milestones"):
            return self.milestones()
        if kind := re.search(r"resource_(\w+)_events", request.path):
            return 200, list(self.events(self.numbered(request.path), kind[1])), {}
        if request.path not in (f"{self.project}/issues", f"{self.group}/issues"):
            return 404, {"message": "404 Project Not Found"}, {}
        query, size = request.query, min(int(request.query["per_page"]), self.page)
        issues = [
            x
            for x in self.changed_since(query.get("updated_after"))
            if text(x.opened) >= query.get("created_after", "")
        ]
        if (first := (int(query.get("page", 1)) - 1) * size) > self.deepest:
            return 405, {"error": "Offset pagination has a maximum allowed offset"}, {}
        more = self.link(request, page=first // size + 2) if first + size < len(issues) else {}
        return 200, list(map(self.shown, issues[first : first + size])), more | {"X-Total": str(len(issues))}

    def shown(self, issue):
        return {
            "id": 1000 + issue.number,
            "iid": issue.number,
            "title": issue.title,
            "state": "closed" if issue.closed else "opened",
            "created_at": text(issue.opened),
            "closed_at": text(issue.closed),
            "updated_at": text(issue.updated),
            "issue_type": "issue",
            "severity": "UNKNOWN",
            "labels": self.labels_of(issue),
            "references": {"full": f"acme/team/app#{issue.number}"},
            "milestone": issue.version and {"title": issue.version},
            "web_url": f"{self.base}/acme/team/app/-/issues/{issue.number}",
        }
