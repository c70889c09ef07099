"""Who may read, and who may act."""

from __future__ import annotations

import hmac
from urllib.parse import urlsplit

from flask import abort, request

from rtops.language import tr
from rtops.settings import Web, is_loopback

_FORWARDING_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via")


def admit(web: Web) -> None:
    """An action needs the token in a header, which another site cannot make a browser send."""
    only_reads = request.method in ("GET", "HEAD")
    if only_reads and _is_direct_on_loopback(web) and not web.always_ask_token:
        return
    token, given = web.token.get_secret_value(), request.authorization
    if not token:
        abort(403, tr("this needs a token, and web.token is not set"))
    # A browser repeats Basic credentials to any page that asks, so they may only read.
    offered = given and (given.token if given.type == "bearer" else given.password if only_reads else None)
    if not hmac.compare_digest((offered or "").encode(), token.encode()):
        abort(401, tr("the token is missing or wrong: send `Authorization: Bearer TOKEN`, or give it as the password"))


def _is_direct_on_loopback(web: Web) -> bool:
    """A foreign Host is a proxy, or a web page rebinding its name to us."""
    # nginx's plain proxy_pass adds no header, but it speaks HTTP/1.0, which no browser or usual client does.
    is_forwarded = request.environ["SERVER_PROTOCOL"] == "HTTP/1.0" or any(
        name.lower().startswith(_FORWARDING_HEADERS) for name, _ in request.headers
    )
    return web.is_loopback and is_loopback(urlsplit(f"//{request.host}").hostname or "") and not is_forwarded
