"""Downloads ONS's yearly files into a cache. This is the only code that fetches anything."""

from __future__ import annotations

import json
import logging
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import MaxRetryError
from urllib3.util import Retry

from rtops.errors import StoreError
from rtops.inputs.tables.files import MAX_FILE_BYTES, write_whole

_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_PASSING_STATUSES = frozenset({408, 429, *range(500, 600)})
_TIME_OUTS_PER_FILE = 20  # bounds a download that trickles
log = logging.getLogger(__name__)


class Dataset(NamedTuple):
    """`path` has `{}` for the year, and `column` is in the header of a true file."""

    about: str
    path: str
    column: bytes


_HYDROLOGY = Dataset("hydrology", "dados_hidrologicos_di/DADOS_HIDROLOGICOS_RES_{}.csv", b"val_vazaonatural")
_BY_SUBSYSTEM = (
    Dataset("stored energy", "ear_subsistema_di/EAR_DIARIO_SUBSISTEMA_{}.csv", b"ear_verif"),
    Dataset("energy balance", "balanco_energia_subsistema_ho/BALANCO_ENERGIA_SUBSISTEMA_{}.csv", b"val_gertermica"),
    Dataset("load", "carga_energia_di/CARGA_ENERGIA_{}.csv", b"val_cargaenergia"),
    Dataset("marginal cost", "cmo_se/CMO_SEMANAL_{}.csv", b"val_cmo"),
)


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


def yearly_files(source: Source, years: range, by_subsystem: bool) -> list[Path]:
    """The cached file of each year that the server has, fetched again only if it has changed. Hydrology is first."""
    paths: list[Path] = []
    with requests.Session() as session:
        paths += filter(None, (_fetch(session, source, _HYDROLOGY, year, year == years[-1]) for year in years))
        if not paths:
            raise StoreError(f"{source.base_url} has no hydrology file for these years\n  hint: check ons.base_url")
        for dataset in _BY_SUBSYSTEM if by_subsystem else ():
            try:
                paths += filter(None, (_fetch(session, source, dataset, year, True) for year in years))
            except StoreError as error:  # no plan needs these, so they must not hold up the inflows
                log.warning("%s", error)
    return paths


def _fetch(session: requests.Session, source: Source, dataset: Dataset, year: int, may_lack: bool) -> Path | None:
    """urllib3 retries until an answer begins. One that then breaks off is retried under the same policy."""
    url = f"{source.base_url}/{dataset.path.format(year)}"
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
            return _request(session, source, url, dataset, may_lack)
        except _BadAnswer as answer:
            try:
                retry = answer.retry.increment("GET", url)
            except MaxRetryError:
                raise _not_fetched(url, str(answer)) from None
            retry.sleep()
        except requests.RequestException as error:
            raise _not_fetched(url, _reason(error)) from None


def _reason(error: requests.RequestException) -> str:
    return "it did not answer in time" if "timed out" in str(error) else "the connection failed or was interrupted"


def _not_fetched(url: str, reason: str) -> StoreError:
    return StoreError(f"{url} cannot be fetched: {reason}\n  hint: try again later; files already fetched are kept")


def _request(session: requests.Session, source: Source, url: str, dataset: Dataset, may_lack: bool) -> Path | None:
    path = source.cache / url.rpartition("/")[2]
    stamp = path.with_name(f".{path.name}.json")
    known = json.loads(stamp.read_text()) if path.exists() and stamp.exists() else {}
    headers = known.get(url, {})
    with session.get(url, headers=headers, timeout=source.timeout_seconds, stream=True) as response:
        status = response.status_code
        if status == 304 and headers:
            log.info("%s has not changed", path.name)
            return path
        if status == 404 or (status == 403 and may_lack):  # S3 can answer 403 for a year that it does not have
            log.info("%s is not on the server", path.name)
            return None
        if status in _PASSING_STATUSES:
            raise _not_fetched(url, f"the server answered {status}")
        if status != 200:
            raise StoreError(f"{url} cannot be fetched: the server answered {status}\n  hint: check ons.base_url")
        data = _body(response, source, url)
        if dataset.column not in data[:4096].lower():
            raise _BadAnswer(f"the answer is not a {dataset.about} file", response)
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
    return bytes(data)
