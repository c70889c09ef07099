"""The versions of the case that plans were made from. A file is kept once, however many versions have it."""

from __future__ import annotations

import hashlib
import json
import zlib
from collections.abc import Mapping

from rtops.store.ledger import Ledger


def digest_of(files: Mapping[str, str]) -> str:
    """A version's name. `files` is the text of a case folder, by file name."""
    return _digest(_listing(files))


def add(ledger: Ledger, files: Mapping[str, str]) -> None:
    for text in files.values():
        if not ledger.value("SELECT 1 FROM case_files WHERE digest = ?", digest := _digest(text)):
            ledger.insert("case_files", digest=digest, zlib_text=zlib.compress(text.encode()))
    ledger.insert("case_versions", digest=digest_of(files), files=_listing(files))


def has(ledger: Ledger, version: str) -> bool:
    return bool(ledger.value("SELECT 1 FROM case_versions WHERE digest = ?", version))


def oldest(ledger: Ledger) -> str | None:
    version: str | None = ledger.value("SELECT digest FROM case_versions ORDER BY id LIMIT 1")
    return version


def files_of(ledger: Ledger, version: str) -> dict[str, str]:
    sql = """SELECT file.key, zlib_text FROM case_versions, json_each(files) AS file
        JOIN case_files ON case_files.digest = file.value WHERE case_versions.digest = ?"""
    return {name: zlib.decompress(packed).decode() for name, packed in ledger.rows(sql, version)}


def _listing(files: Mapping[str, str]) -> str:
    return json.dumps({name: _digest(text) for name, text in files.items()}, sort_keys=True)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
