"""The SQLite file that everything else follows from: opening it, migrating it and changing it all at once."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from rtops.errors import InputError, StoreError
from rtops.store import migrations
from rtops.store.locks import may_write

_BUSY_SECONDS = 60
_COPY_TRIES = 20


class LedgerError(StoreError):
    """SQLite failed: a full disk, say."""


class Ledger:
    """One connection, for one thread. The tables have their own modules beside this one."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def rows(self, sql: str, *values: object) -> list[Any]:
        return self._connection.execute(sql, values).fetchall()

    def value(self, sql: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        return next((row[0] for row in self.rows(sql, *values)), None)

    def insert(self, table: str, **columns: object) -> int:
        sql = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
        return self._connection.execute(sql, tuple(columns.values())).lastrowid or 0

    def many(self, sql: str, rows: Sequence[Sequence[object]]) -> None:
        self._connection.executemany(sql, rows)

    def meta(self, key: str) -> str | None:
        found: str | None = self.value("SELECT value FROM meta WHERE key = ?", key)
        return found

    @property
    def is_synthetic(self) -> bool:
        return self.meta("synthetic") == "True"

    def set_meta(self, key: str, value: str) -> None:
        if self.meta(key) != value:
            self.rows("INSERT OR REPLACE INTO meta VALUES (?, ?)", key, value)

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[None]:
        """All or nothing. Without `write`, a steady view that blocks nobody."""
        self._connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
            self._connection.commit()
        except BaseException:
            self._connection.rollback()
            raise

    def back_up(self, target: Path) -> None:
        """A whole, checked copy in one file, while others go on writing."""
        partial = target.with_name(f".{target.name}.part")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            partial.unlink(missing_ok=True)
            try:
                with closing(sqlite3.connect(partial)) as copy:
                    self._connection.backup(copy)
                    copy.execute("PRAGMA journal_mode = DELETE")
                    if (verdict := copy.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
                        raise sqlite3.DatabaseError(verdict)
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)
        except (OSError, sqlite3.Error) as error:
            raise StoreError(f"the backup to {target} failed: {error}\n  hint: check the path and the disk") from error


def timestamp(now: datetime) -> str:
    return now.isoformat(timespec="seconds")


@contextmanager
def open_ledger(path: Path, create: bool = False) -> Iterator[Ledger]:
    """Any failure of SQLite inside the block becomes a StoreError."""
    if not create and not path.exists():
        raise InputError(
            "there is no ledger yet", path, hint="`rtops run --once` creates the ledger and the first plan"
        )
    only_reads = path.exists() and not (may_write(path) and may_write(path.resolve().parent))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = (
            _copy_of(path) if only_reads else sqlite3.connect(path, timeout=_BUSY_SECONDS, isolation_level=None)
        )
    except (OSError, sqlite3.Error) as error:
        raise _failed(path, error) from error
    try:
        connection.row_factory = sqlite3.Row
        ledger = Ledger(connection)
        _bring_up_to_date(ledger, path, keep_copy=not only_reads)
        ledger.rows(f"PRAGMA query_only = {only_reads}")
        yield ledger
    except sqlite3.Error as error:
        raise _failed(path, error) from error
    finally:
        connection.close()


def open_to_read(path: Path) -> AbstractContextManager[Ledger]:
    """Where there is no ledger yet, an empty one that leaves no file behind."""
    return open_ledger(path if path.exists() else Path(":memory:"), create=True)


def _copy_of(path: Path) -> sqlite3.Connection:
    """In memory, for a user who may only read. SQLite would have to write beside the file to read it in place."""
    copy, log = sqlite3.connect(":memory:", isolation_level=None), Path(f"{path.resolve()}-wal")
    for _ in range(_COPY_TRIES):
        before, mode = path.stat().st_mtime_ns, "mode=ro" if log.exists() else "immutable=1"
        try:
            with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as source:
                source.backup(copy)
        except sqlite3.OperationalError:  # the daemon closed its log just then
            continue
        if path.stat().st_mtime_ns == before:
            return copy
    raise sqlite3.OperationalError("it cannot be read by this user")


def _bring_up_to_date(ledger: Ledger, path: Path, keep_copy: bool) -> None:
    latest = len(migrations.STEPS)
    with ledger.transaction(write=False):
        version, owner = ledger.value("PRAGMA user_version"), ledger.value("PRAGMA application_id")
        is_foreign = owner != migrations.APPLICATION_ID and ledger.value("SELECT count(*) FROM sqlite_master")
    if is_foreign:
        raise StoreError(f"{path} is not an rtops ledger\n  hint: set `ledger` to another file")
    if version > latest:
        raise StoreError(
            f"{path} has format {version}, from a newer rtops; this version reads formats up to {latest}\n"
            "  hint: upgrade rtops, or restore a backup from before the upgrade"
        )
    _use_write_ahead_log(ledger)
    ledger.rows("PRAGMA synchronous = FULL")
    if version == latest:
        return
    if version and keep_copy:
        ledger.back_up(path.with_name(f"{path.name}.format-{version}"))
    with ledger.transaction():
        for step in migrations.STEPS[ledger.value("PRAGMA user_version") :]:  # another process may have been first
            for statement in step:
                ledger.rows(statement)
        ledger.rows(f"PRAGMA application_id = {migrations.APPLICATION_ID}")
        ledger.rows(f"PRAGMA user_version = {latest}")


def _use_write_ahead_log(ledger: Ledger) -> None:
    """If two processes switch a new file at once, SQLite refuses one of them without waiting."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            ledger.rows("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _failed(path: Path, error: Exception) -> LedgerError:
    damaged = "malformed" in str(error) or "not a database" in str(error)
    hint = "restore a backup" if damaged else "check the free space and permissions; no saved data is lost"
    return LedgerError(f"the ledger {path} failed: {error}\n  hint: {hint}")
