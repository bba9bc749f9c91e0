"""A stand-in for Azure DevOps, whose replies a test holds to the models of Microsoft's own package."""

from stand_ins.issues import text
from stand_ins.server import StandIn

STATES = {"Triaged": "Proposed", "Done on a branch": "InProgress", "Live": "Completed"}
SEVERITIES = {"Major": "2 - High", "Blocker": "1 - Critical"}


class AzureDevOps(StandIn):
    """Its stream of revisions only grows: what a test changes after a request comes at the end."""

    address = property(lambda self: f"azure+{self.base}/acme/Shop/_workitems/recentlyupdated")
    environment = property(lambda self: {"AZURE_DEVOPS_URL": f"{self.base}/acme"})
    token_variable, version, blocker = "AZURE_DEVOPS_TOKEN", "Iteration Path", "Severity=1 - Critical"
    moved = ()  # the numbers of items that are now in another project

    def fields_over_time(self, issue):
        state = {"version": issue.version, "priority": issue.priority, "is_bug": issue.is_bug, "state": "open"}
        state |= {change.field: change.before for change in issue.history[::-1]}
        yield self.fields(issue, issue.opened, state)
        for change in issue.history:
            state[change.field] = change.after
            yield self.fields(issue, change.time, state)

    def fields(self, issue, time, state):
        names = [release[0] for release in self.releases]
        return {
            "System.WorkItemType": "Bug" if state["is_bug"] else "User Story",
            "System.Title": issue.title,
            "System.State": "Live" if state["state"] == "closed" else "Done on a branch",
            "System.TeamProject": "Shop",
            "System.IterationPath": "\\".join(filter(None, ["Shop", state["version"]])),
            "System.IterationId": 2 + names.index(state["version"]) if state["version"] in names else 1,
            "System.CreatedDate": text(issue.opened),
            "System.ChangedDate": text(time),
            "Microsoft.VSTS.Common.Severity": SEVERITIES[state["priority"]],
        }

    def revisions(self):
        stream = vars(self).setdefault("stream", [])
        told = vars(self).setdefault("told", {})  # by an item's number, its revisions so far
        new = []
        for issue in self.issues:
            known = told.setdefault(issue.number, [])
            every = list(self.fields_over_time(issue))
            untold = [fields for fields in every if fields not in known]
            if not untold and known[-1] != every[-1]:
                untold = [every[-1] | {"System.ChangedDate": text(issue.updated)}]
            for fields in untold:
                if fields not in known:
                    known.append(fields)
                    new.append({"id": issue.number, "rev": len(known), "fields": fields})
        for number in told.keys() - {issue.number for issue in self.issues}:
            known = told.pop(number)
            new.append({"id": number, "rev": len(known) + 1, "fields": known[-1] | {"System.IsDeleted": True}})
        stream += sorted(new, key=lambda each: each["fields"]["System.ChangedDate"])
        return stream

    def iterations(self):
        children = [
            {"id": number, "name": name, "attributes": {"finishDate": f"{time.date()}T00:00:00Z"}}
            for number, (name, time, _) in enumerate(self.releases, 2)
        ]
        return {"id": 1, "name": "Shop", "hasChildren": bool(children), "children": children}

    def answer(self, request):
        if request.path == "/acme/_apis/connectionData":
            return 200, {"authenticatedUser": {"providerDisplayName": "tester"}}, {}
        assert "api-version" in request.query
        if request.path == "/acme/_apis/wit/workitemsbatch":
            homes = {number: "Other" if number in self.moved else "Shop" for number in request.query["ids"]}
            return 200, {"value": [{"id": x, "fields": {"System.TeamProject": y}} for x, y in homes.items()]}, {}
        path = request.path.removeprefix("/acme/Shop/_apis/wit/")
        if path == "classificationnodes/iterations":
            return 200, self.iterations(), {}
        if path.endswith("/states"):
            return 200, {"value": [{"name": name, "category": kind} for name, kind in STATES.items()]}, {}
        if path != "reporting/workitemrevisions":
            return 404, {"message": "Not found"}, {}
        first = int(request.query.get("continuationToken", 0))
        stream = self.revisions()
        values = stream[first : first + self.page]
        place = first + len(values)
        return 200, {"values": values, "continuationToken": str(place), "isLastBatch": place >= len(stream)}, {}
