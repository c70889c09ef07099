import gc
import json
import logging
import os
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from tests.support import needs, servers

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # as the command does
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def cache_folder(tmp_path_factory, worker_id):
    """New for each run, and shared by its workers."""
    own = tmp_path_factory.getbasetemp()
    os.environ["XDG_CACHE_HOME"] = str(folder := (own if worker_id == "master" else own.parent) / "cache")
    return folder


@pytest.fixture(autouse=True)
def _alone(tmp_path, monkeypatch):
    """No test sees the developer's own settings, or leaves a file in the checkout."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("RTOPS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("RTOPS_WEB__PORT", "0")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1,localhost")


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs a command in this process, and checks its exit code."""
    from rtops.cli.main import main

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["rtops", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as exited:
            main()
        result = Result(exited.value.code or 0, *capsys.readouterr())
        assert code is None or result.code == code, result.err
        return result

    handlers = logging.root.handlers.copy()
    yield run
    logging.root.handlers = handlers  # the command's own handler writes to a stream that is about to close


@pytest.fixture(scope="session")
def shared():
    return needs.shared()


@pytest.fixture
def influxd(tmp_path):
    with servers.Influxd(tmp_path / "influxd") as server:
        yield server


@pytest.fixture
def mail():
    with servers.mail_server() as server:
        yield server


@pytest.fixture
def webhook():
    with servers.Webhook() as server:
        yield server
