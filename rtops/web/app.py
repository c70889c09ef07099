"""The routes, and who may use them. static/openapi.json describes the API."""

from __future__ import annotations

import hmac
from collections.abc import Callable
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, jsonify, request, send_file
from prometheus_client import CONTENT_TYPE_LATEST
from werkzeug.exceptions import HTTPException

from rtops.errors import InputError, RtopsError
from rtops.reports.csv_files import grid_csvs, plan_csv
from rtops.settings import Settings, Web, is_loopback
from rtops.store import alerts, plans
from rtops.store.ledger import open_ledger
from rtops.store.record import PlanRecord
from rtops.store.status import status_of
from rtops.web.metrics import metrics_text
from rtops.web.page import operator_page
from rtops.web.rendering import PLOTLY, STATIC

Take = Callable[[bytes], dict[str, Any]]
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def make_app(settings: Settings, clock: Callable[[], datetime], take: Take) -> Flask:
    """`take` adds the observations in a posted file to the ledger."""
    app = Flask(__name__, static_folder=STATIC)
    app.config["MAX_CONTENT_LENGTH"] = settings.web.max_body_bytes
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.before_request(lambda: _admit(settings.web))
    app.register_error_handler(RtopsError, _explain)
    app.register_error_handler(HTTPException, _explain)

    def status() -> dict[str, Any]:
        with open_ledger(settings.ledger) as ledger:
            return status_of(ledger, clock())

    def plan(issued: str) -> PlanRecord:
        with open_ledger(settings.ledger) as ledger:
            return plans.find_plan(ledger, None if issued == "latest" else issued, _revision())

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get("/")
    def page() -> str:
        with open_ledger(settings.ledger) as ledger:
            return operator_page(ledger, clock(), request.args.get("issued"), _revision(), request.args.get("plant"))

    @app.get("/static/plotly.min.js")
    def plotly() -> Response:
        return send_file(PLOTLY, max_age=86400)

    @app.get("/openapi.json")
    def openapi() -> Response:
        return send_file(STATIC / "openapi.json")

    @app.get("/healthz")
    def health() -> tuple[dict[str, Any], int]:
        problems = status()["problems"]
        return {"healthy": not problems, "problems": problems}, 503 if problems else 200

    @app.get("/metrics")
    def metrics() -> Response:
        found = status()
        return Response(metrics_text(found, found["latest"] and plan("latest")), content_type=CONTENT_TYPE_LATEST)

    @app.get("/api/plans")
    def plan_list() -> dict[str, Any]:
        with open_ledger(settings.ledger) as ledger:
            return {"plans": plans.headings(ledger)}

    @app.get("/api/plans/<issued>.csv")
    def plan_file(issued: str) -> Response:
        found = plan(issued)
        name = f"attachment; filename=guidelines-{found.issued}.csv"
        return Response(plan_csv(found), mimetype="text/csv", headers={"Content-Disposition": name})

    @app.get("/api/plans/<issued>/<table>.csv")
    def grid_file(issued: str, table: str) -> Response:
        found = plan(issued)
        if table not in (tables := grid_csvs(found)):
            abort(404, f"the plan has no table '{table}'; it has {', '.join(tables) or 'no grid'}")
        name = f"attachment; filename={table}-{found.issued}.csv"
        return Response(tables[table], mimetype="text/csv", headers={"Content-Disposition": name})

    @app.get("/api/alerts")
    def alert_list() -> dict[str, Any]:
        with open_ledger(settings.ledger) as ledger:
            return {"alerts": (alerts.all_alerts if request.args.get("all") == "true" else alerts.open_alerts)(ledger)}

    @app.post("/api/observations")
    def observations() -> dict[str, Any]:
        is_upload = request.mimetype == "multipart/form-data"
        if is_upload and len(request.files) != 1:
            raise InputError("an upload must hold one file", hint="post each file by itself")
        return take(next(iter(request.files.values())).read() if is_upload else request.get_data())

    @app.get("/api/plans/<issued>")
    def plan_json(issued: str) -> dict[str, Any]:
        return plan(issued).to_dict()

    app.get("/api/status")(status)
    return app


def _admit(web: Web) -> None:
    """A foreign Host on loopback is a proxy, or a web page rebinding its name to us. Both need the token."""
    is_local = web.is_loopback and is_loopback(urlsplit(f"//{request.host}").hostname or "")
    # nginx's plain proxy_pass adds no header, but it speaks HTTP/1.0, which no browser or usual client does.
    is_forwarded = request.environ["SERVER_PROTOCOL"] == "HTTP/1.0" or any(
        name.lower().startswith(("forwarded", "x-forwarded-", "x-real-ip", "via")) for name, _ in request.headers
    )
    if is_local and not is_forwarded and not web.always_ask_token and request.method in ("GET", "HEAD"):
        return
    token, given = web.token.get_secret_value(), request.authorization
    if not token:
        abort(403, "this needs a token, and web.token is not set")
    # A browser repeats Basic credentials to any page that asks, so they may only read.
    offered = given and (
        given.token if given.type == "bearer" else given.password if request.method != "POST" else None
    )
    if not hmac.compare_digest((offered or "").encode(), token.encode()):
        abort(401, "send `Authorization: Bearer TOKEN`; in a browser, give the token as the password")


def _revision() -> int | None:
    text = request.args.get("revision")
    if text is not None and not (text.isdecimal() and len(text) < 7):
        abort(400, "revision must be a whole number")
    return None if text is None else int(text)


def _explain(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        response, code = jsonify(error=error.description), error.code or 500
    else:
        response, code = (
            jsonify(error=str(error)),
            (400 if request.method == "POST" else 404) if isinstance(error, InputError) else 503,
        )
    response.status_code = code
    if code == 401:
        response.headers["WWW-Authenticate"] = 'Basic realm="rtops"'
    return response
