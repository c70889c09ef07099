"""Downloads ONS's yearly hydrology files into a cache. This is the only code that fetches anything."""

from __future__ import annotations

import json
import logging
import time
from dataclasses import dataclass
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import MaxRetryError
from urllib3.util import Retry

from rtops.errors import StoreError
from rtops.inputs.tables.files import MAX_FILE_BYTES, write_whole

_FOLDER, _NAME = "dados_hidrologicos_di", "DADOS_HIDROLOGICOS_RES_{}.csv"
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_PASSING_STATUSES = frozenset({408, 429, *range(500, 600)})
_TIME_OUTS_PER_FILE = 20  # bounds a download that trickles
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    base_url: str
    cache: Path
    timeout_seconds: float
    retries: int


class _BadAnswer(Exception):
    """An answer that began well, but was cut or held something else. `retry` has the attempts that are left."""

    def __init__(self, reason: str, response: requests.Response) -> None:
        super().__init__(reason)
        self.retry: Retry = response.raw.retries or Retry(0)


def hydrology_files(source: Source, years: range) -> list[Path]:
    """The cached file of each year that the server has, fetched again only if it has changed."""
    with requests.Session() as session:
        paths = [path for year in years if (path := _fetch(session, source, _NAME.format(year), year == years[-1]))]
    if not paths:
        raise StoreError(f"{source.base_url} has no hydrology file for these years\n  hint: check ons.base_url")
    return paths


def _fetch(session: requests.Session, source: Source, name: str, is_newest: bool) -> Path | None:
    """urllib3 retries until an answer begins. One that then breaks off is retried under the same policy."""
    url = f"{source.base_url}/{_FOLDER}/{name}"
    retry = Retry(
        total=source.retries,
        backoff_factor=0.25,
        backoff_max=30,
        status_forcelist=_PASSING_STATUSES,
        raise_on_status=False,
        respect_retry_after_header=False,  # planning waits for the fetch
    )
    while True:
        session.mount(url, HTTPAdapter(max_retries=retry))
        try:
            return _request(session, source, url, source.cache / name, is_newest)
        except _BadAnswer as answer:
            try:
                retry = answer.retry.increment("GET", url)
            except MaxRetryError:
                raise _not_fetched(url, str(answer)) from None
            retry.sleep()
        except requests.RequestException as error:
            raise _not_fetched(url, _reason(error)) from None


def _reason(error: requests.RequestException) -> str:
    return "it did not answer in time" if "timed out" in str(error) else "the connection failed or was cut"


def _not_fetched(url: str, reason: str) -> StoreError:
    return StoreError(f"{url} cannot be fetched: {reason}\n  hint: try again later; files already fetched are kept")


def _request(session: requests.Session, source: Source, url: str, path: Path, is_newest: bool) -> Path | None:
    stamp = path.with_name(f".{path.name}.json")
    known = json.loads(stamp.read_text()) if path.exists() and stamp.exists() else {}
    headers = known.get(url, {})
    with session.get(url, headers=headers, timeout=source.timeout_seconds, stream=True) as response:
        status = response.status_code
        if status == 304 and headers:
            log.info("%s has not changed", path.name)
            return path
        if status == 404 or (status == 403 and is_newest):  # S3 can answer 403 for a year that has not begun
            log.info("%s is not on the server", path.name)
            return None
        if status in _PASSING_STATUSES:
            raise _not_fetched(url, f"the server answered {status}")
        if status != 200:
            raise StoreError(f"{url} cannot be fetched: the server answered {status}\n  hint: check ons.base_url")
        data = _body(response, source, url)
        write_whole(path, data)
        validators = {
            asked: response.headers[given] for given, asked in _VALIDATORS.items() if given in response.headers
        }
        write_whole(stamp, json.dumps({url: validators}))
    log.info("%s fetched (%.1f MB)", path.name, len(data) / 1e6)
    return path


def _body(response: requests.Response, source: Source, url: str) -> bytes:
    data, deadline = bytearray(), time.monotonic() + _TIME_OUTS_PER_FILE * source.timeout_seconds
    try:
        for chunk in response.iter_content(2**14):
            data += chunk
            if len(data) > MAX_FILE_BYTES or time.monotonic() > deadline:
                raise StoreError(f"{url} is too large or too slow\n  hint: check ons.base_url and ons.timeout_seconds")
    except requests.RequestException as error:
        raise _BadAnswer(_reason(error), response) from error
    if b"val_vazaonatural" not in data[:4096].lower():
        raise _BadAnswer("the answer is not a hydrology file", response)
    return bytes(data)
