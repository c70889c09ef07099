"""The ledger beside root's leavings, and for a user who may only read."""

import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.sites import START, Site

NOBODY = 65534


@pytest.fixture
def folder():
    """Outside pytest's own, which no other user may enter."""
    (made := Path(tempfile.mkdtemp())).chmod(0o755)
    yield made
    made.chmod(0o755)
    shutil.rmtree(made)


@contextmanager
def unprivileged():
    if is_root := os.geteuid() == 0:
        os.seteuid(NOBODY)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)


def test_a_user_who_may_only_read_can_look_but_not_change(folder, cli):
    site = Site(folder)
    site.wake()
    expected = cli("status", "--config", site.config).out
    site.ledger.chmod(0o444)
    folder.chmod(0o555)
    with unprivileged():
        assert cli("status", "--config", site.config).out == expected
        assert "readonly" in cli("replan", "--config", site.config, code=4).err


def test_another_users_lock_file_stops_no_delivery(folder, influxd):
    site = Site(folder, influxdb={"url": influxd.url})
    site.wake()
    site.drop(START)
    site.wake(START + 1)
    site.drop(START + 1)
    for path in (folder, *folder.rglob("*")) if os.geteuid() == 0 else ():
        os.chown(path, NOBODY, NOBODY)
    (lock := folder / "rtops.db.delivery.lock").unlink(missing_ok=True)
    lock.touch(0o400)
    with unprivileged():
        site.wake(START + 2)
    assert (site.failures, len(influxd.query("SELECT * FROM state"))) == ({}, 6)
