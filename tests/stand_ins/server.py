"""What the stand-ins share: an HTTP server on the loopback address, its pages and its rate limit."""

import json
import re
import threading
from bisect import bisect_left
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from stand_ins.issues import NOW, simulated_issues, text

PLACES_IN_A_LIST = ("after", "page", "startAt", "nextPageToken", "offset", "continuationToken")


def is_later_page(request):
    return any(int(request.query.get(name, 0)) > 1 for name in PLACES_IN_A_LIST)


class Request(NamedTuple):
    path: str
    query: dict
    headers: dict


@dataclass
class StandIn:
    """`interfere(request)` may give another answer: a status, a body and headers."""

    issues: list = field(default_factory=simulated_issues)
    page: int = 40
    deepest: int = 10**9  # the largest offset that it serves
    interfere: object = lambda request: None
    requests: list = field(default_factory=list)
    base: str = ""
    releases: list = field(default_factory=list)  # the name and the date of each, and whether it has shipped
    budget: int | None = None  # the requests that are left of this hour's `limit`
    limit: int = 1000

    needs_a_token_for_history = False
    version = "milestone"  # the header of its releases

    def give_token(self, monkeypatch, secret):
        for name, value in (self.environment | {self.token_variable: secret}).items():
            monkeypatch.setenv(name, value)

    def numbered(self, path):
        return self.issues[bisect_left(self.issues, int(re.search(r"/issues/(\d+)", path)[1]), key=lambda x: x.number)]

    def milestones(self):
        def shown(number, name, time, has_shipped):
            dates = {
                "closed_at": text(time) if has_shipped else None,
                "due_on": text(time),
                "due_date": str(time.date()),
            }
            named = {"id": 500 + number, "iid": number, "project_id": 1, "title": name}
            return named | {"state": "closed" if has_shipped else "open", "updated_at": text(NOW), **dates}

        return 200, [shown(number, *release) for number, release in enumerate(self.releases, 1)], {}

    def labels(self):
        return 200, [{"id": number, "name": name} for number, name in enumerate(("Major", "Blocker"), 1)], {}

    def answer_within_budget(self, request):
        if self.budget is None:
            return self.answer(request)
        is_used_up = self.budget == 0
        self.budget = max(self.budget - 1, 0)
        told = {"Limit": self.limit, "Remaining": self.budget, "Reset": int(datetime.now(UTC).timestamp()) + 3600}
        status, body, headers = (429, {}, {}) if is_used_up else self.answer(request)
        return status, body, headers | {f"X-RateLimit-{name}": str(value) for name, value in told.items()}

    @contextmanager
    def serving(self, tls=None):
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                sent = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
                request = Request(url.path, dict(parse_qsl(url.query)) | sent, dict(self.headers))
                stand_in.requests.append(request)
                status, body, headers = stand_in.interfere(request) or stand_in.answer_within_budget(request)
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

            do_POST = do_GET

            def log_message(self, *_):
                pass

        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            if tls:
                server.socket = tls.wrap_socket(server.socket, server_side=True)
            self.base = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            try:
                yield self
            finally:
                server.shutdown()

    def changed_since(self, time):
        return self.issues if time is None else [x for x in self.issues if x.updated >= datetime.fromisoformat(time)]

    def link(self, request, **changes):
        return {"Link": f'<{self.base}{request.path}?{urlencode(request.query | changes)}>; rel="next"'}

    @property
    def everything_received(self):
        return json.dumps(self.requests)
