import json
import re
import subprocess
import sys
from pathlib import Path

import yaml

from rtops.settings import load_settings
from tests.support import needs
from tests.support.grids import river_on_grid
from tests.support.sites import START, Site

DEPLOY = needs.ROOT / "deploy"


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    analyze, unit = needs.program("systemd-analyze"), tmp_path / "rtops.service"
    unit.write_text((DEPLOY / "rtops.service").read_text().replace("/opt/rtops/bin", str(Path(sys.executable).parent)))
    checked = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert (checked.returncode, "rtops" in checked.stderr) == (0, False), checked.stderr
    assert (
        subprocess.run([analyze, "security", "--offline=true", "--threshold=25", unit], capture_output=True).returncode
        == 0
    )


def test_every_dashboard_query_finds_data(tmp_path, influxd):
    site = Site(tmp_path / "site", river_on_grid(), influxdb={"url": influxd.url})
    site.drop(START)
    site.wake(START + 1)
    dashboard = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
    values = {each["name"]: influxd.query(each["query"])[0]["value"] for each in dashboard["templating"]["list"]}
    values["timeFilter"] = "time >= '2000-01-01' AND time <= '2005-01-01'"
    queries = [target["query"] for panel in dashboard["panels"] for target in panel["targets"]]
    assert len(queries) == 11
    for query in queries:
        assert influxd.query(re.sub(r"\$(\w+)", lambda found: values[found[1]], query)), query


def test_the_containers_settings_and_files_exist(monkeypatch):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    for name, value in services["rtops"]["environment"].items():
        monkeypatch.setenv(name, value)
    assert load_settings().influxdb.bucket == services["influxdb"]["environment"]["DOCKER_INFLUXDB_INIT_BUCKET"]
    mounted = [DEPLOY / volume.split(":")[0] for volume in services["grafana"]["volumes"] if volume.startswith(".")]
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    copied = [
        needs.ROOT / name for line in re.findall(r"^COPY (?!--)(.*) \S+$", dockerfile, re.M) for name in line.split()
    ]
    assert [path for path in mounted + copied if not path.exists()] == []
    assert re.search(r"^USER [1-9]", dockerfile, re.M)
