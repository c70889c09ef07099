"""Serves the app on waitress, in threads beside the daemon's own."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from waitress import wasyncore
from waitress.server import create_server

from rtops.settings import Settings
from rtops.web.actions import Take
from rtops.web.app import make_app

log = logging.getLogger(__name__)


@contextmanager
def serving(settings: Settings, clock: Callable[[], datetime], take: Take) -> Iterator[str]:
    """Gives the page's address, or "" if the port cannot be had: planning matters more than the page."""
    web, sockets = settings.web, dict[int, Any]()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        server: Any = create_server(
            make_app(settings, clock, take),
            map=sockets,
            host="127.0.0.1" if web.host == "localhost" else web.host,
            port=web.port,
            max_request_body_size=web.max_body_bytes + 1,
            ident="rtops",
            clear_untrusted_proxy_headers=False,  # they are never believed, but they show that a proxy is in front
        )
    except (OSError, ValueError) as error:
        log.error("the page is off: %s:%s cannot be used (%s); change web.host or web.port", web.host, web.port, error)
        yield ""
        return
    host, port = (getattr(server, "effective_listen", None) and server.effective_listen[0]) or (
        server.effective_host,
        server.effective_port,
    )
    address, closing = f"http://{f'[{host}]' if ':' in host else host}:{port}/", threading.Event()

    def answer() -> None:
        while not closing.is_set():
            wasyncore.loop(timeout=0.2, map=sockets, count=1)
        server.task_dispatcher.shutdown(timeout=1)
        wasyncore.close_all(sockets)

    (thread := threading.Thread(target=answer, daemon=True)).start()
    log.info("the operator's page is at %s", address)
    try:
        yield address
    finally:
        closing.set()
        thread.join(2)
