import signal
import subprocess
import sys

import pytest
from distributed import LocalCluster

from tests.support.servers import wait_until

SWEEP = ["sweep", "--years", "2000-2003,2019", "--months", "4", "--forecast", "mean,par", "--horizon", "6", "--json"]
SWEEP += ["--demand-mw", "1700"]


@pytest.mark.long
def test_local_dask_and_resumed_sweeps_give_the_same_figures(cli, tmp_path):
    local = cli(*SWEEP, "--saved", "local", "--workers", 1).json
    assert [(row["forecast"], row["runs"]) for row in local["summary"]] == [("mean", 5), ("par", 5)]
    assert all(
        0 < row["shortfall_risk_pct"] <= 100 and row["energy_p10_mw"] < row["energy_p90_mw"] for row in local["summary"]
    )

    on_loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as cluster:
        assert cli(*SWEEP, "--saved", "dask", "--scheduler", cluster.scheduler_address).json == local

    with subprocess.Popen(
        [sys.executable, "-m", "rtops", *SWEEP, "--saved", "cut"], stdout=subprocess.DEVNULL
    ) as process:
        wait_until(lambda: list((tmp_path / "cut").glob("*.json")))
        process.send_signal(signal.SIGKILL)
    resumed = cli(*SWEEP, "--saved", "cut").json
    assert 0 < resumed["resumed"] < 10
    assert resumed | {"resumed": 0} == local


def test_a_saved_result_is_not_reused_under_other_settings(cli):
    once = ["sweep", "--years", 2000, "--months", 2, "--forecast", "mean", "--horizon", 3, "--json"]
    assert [cli(*once, *more).json["resumed"] for more in ([], [], ["--demand-mw", 5])] == [0, 1, 0]
