import re
import subprocess
import sys
import tomllib

import pytest

from rtops.settings import Settings, load_settings
from tests.support.needs import ROOT
from tests.support.sites import Site


def test_the_projects_config_runs_as_it_is_and_shows_every_key(cli, tmp_path):
    text = (ROOT / "config.toml").read_text()
    (tmp_path / "config.toml").write_text(text)
    assert cli("run", "--once", "--json").json["plans"] == 1
    assert load_settings().planning == Settings().planning
    every = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = )", "", text))
    for name, default in Settings():
        assert set(every[name]) == set(type(default).model_fields) if hasattr(default, "model_dump") else name in every


def test_flags_beat_variables_which_beat_the_file(cli, tmp_path, monkeypatch):
    Site(tmp_path, planning={"months": 3, "method": "lp", "objectives": {"spill": 1}})
    monkeypatch.setenv("RTOPS_PLANNING__MONTHS", "4")
    monkeypatch.setenv("RTOPS_PLANNING__OBJECTIVES", '{"energy": 2}')
    from_variables, from_flags = (
        cli("plan", "--json", *flags).json["settings"] for flags in ([], ["--months", 5, "--objective", "spill=3"])
    )
    assert (from_variables["months"], from_variables["objectives"], from_variables["method"]) == (
        4,
        {"energy": 2},
        "lp",
    )
    assert (from_flags["months"], from_flags["objectives"]) == (5, {"spill": 3})


def test_paths_are_relative_to_the_file(cli, tmp_path):
    site = Site(tmp_path / "elsewhere")
    cli("run", "--once", "--config", site.config)
    assert (site.ledger.exists(), [path.name for path in tmp_path.iterdir()]) == (True, ["elsewhere"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("legder = 'x'", "config.toml: unknown key 'legder'"),
        ("[influxdb]\nbukket = 'x'", "did you mean 'bucket'"),
        ("[schedule]\ntimezone = 'Mars/Base'", "is not a time zone"),
        ("[schedule]\ncron = '0 6 31 2 *'", "that day never occurs"),
        ("[alerts]\nurls = ['pigeon://x']", "not a URL that Apprise knows"),
        ("[planning]\nobjectives = { energia = 1 }", "planning.objectives.energia"),
        ("[planning]\nmonths = 3,5", "line 2"),
        ("case = 'nowhere'", "nowhere: no such case folder"),
    ],
)
def test_a_bad_setting_is_named(cli, tmp_path, text, message):
    (tmp_path / "config.toml").write_text(text)
    assert message in cli("run", "--once", code=2).err
    assert not (tmp_path / "rtops.db").exists()


def test_a_missing_file_and_a_misspelt_variable_are_named(cli, monkeypatch):
    assert "gone.toml: no such file" in cli("status", "--config", "gone.toml", code=2).err
    monkeypatch.setenv("RTOPS_LEGDER", "x")
    assert "did you mean 'RTOPS_LEDGER'" in cli("status").err
    monkeypatch.setenv("RTOPS_PLANNING__MONTS", "3")
    assert "RTOPS_PLANNING__MONTS: unknown key" in cli("status", code=2).err


def test_status_loads_nothing_heavy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rtops", "status"], capture_output=True, text=True, check=True
    ).stderr
    assert "sqlite3" in imports
    assert not re.search(r"\| +(numpy|pandas|casadi|flask|apprise|requests)$", imports, re.M)
