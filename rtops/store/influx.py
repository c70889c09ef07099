"""Writing to InfluxDB 1.x, 2 or 3. It is never read: the ledger holds the state."""

from __future__ import annotations

import base64
from dataclasses import dataclass

from influxdb_client import InfluxDBClient
from influxdb_client.client.exceptions import InfluxDBError
from influxdb_client.client.write_api import SYNCHRONOUS
from urllib3.exceptions import HTTPError

from rtops.store.outbox import NotDelivered

_BATCH_LINES = 5000


@dataclass
class InfluxWriter:
    url: str
    bucket: str
    org: str
    token: str
    api: str
    timeout_seconds: float

    def write(self, lines: list[str]) -> None:
        """Raises NotDelivered, after writing all that the server will take."""
        refusal = None
        with InfluxDBClient(
            self.url, self.token or None, timeout=int(1000 * self.timeout_seconds), org=self.org
        ) as client:
            for k in range(0, len(lines), _BATCH_LINES):
                try:
                    self._post(client, "\n".join(lines[k : k + _BATCH_LINES]))
                except InfluxDBError as error:
                    if not (refusal := self._explained(error)).hopeless:
                        raise refusal from None
                except (HTTPError, OSError) as error:
                    reason = "it did not answer in time" if "timed out" in str(error) else "the connection failed"
                    raise NotDelivered(f"InfluxDB at {self.url} cannot be reached: {reason}") from None
                except ValueError:  # the message would quote the header
                    raise NotDelivered("influxdb.token or influxdb.url is malformed", needs_person=True) from None
        if refusal:
            raise refusal

    def _post(self, client: InfluxDBClient, body: str) -> None:
        if self.api != "v1":
            try:
                client.write_api(write_options=SYNCHRONOUS).write(self.bucket, record=body, write_precision="s")
                return
            except InfluxDBError as error:
                # Before 1.8 the path itself is unknown.
                if self.api == "v2" or _status(error) != 404 or "page not found" not in _said(error):
                    raise
        database, _, policy = self.bucket.partition("/")
        basic = f"Basic {base64.b64encode(self.token.encode()).decode()}" if ":" in self.token else None
        if basic:
            client.api_client.set_default_header("Authorization", basic)
        client.api_client.call_api(
            "/write",
            "POST",
            query_params=[("db", database), ("rp", policy), ("precision", "s")],
            header_params={"Content-Type": "text/plain; charset=utf-8"},
            body=body.encode(),
        )

    def _explained(self, error: InfluxDBError) -> NotDelivered:
        status, said = _status(error), _said(error)
        if status in (401, 403):
            return NotDelivered(f"InfluxDB refused the token in influxdb.token ({said})", needs_person=True)
        if status == 404 or "not found" in said:
            return NotDelivered(f"InfluxDB has no bucket or database '{self.bucket}' ({said})", needs_person=True)
        if "retention" in said:
            return NotDelivered(
                f"the retention of '{self.bucket}' is too short for these months ({said})", hopeless=True
            )
        return NotDelivered(f"InfluxDB answered {status} ({said})", hopeless=status in (400, 413, 422))


def _status(error: InfluxDBError) -> int:
    return int(getattr(error, "status", None) or getattr(error.response, "status", 0))


def _said(error: InfluxDBError) -> str:
    body = getattr(error, "body", None) or error.message or ""
    return " ".join((body.decode(errors="replace") if isinstance(body, bytes) else str(body)).split())[:300]
