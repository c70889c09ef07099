"""rtops beside the plain script and RTC-Tools: brazil-75, 60 months from January 1991.

    python benchmarks/compare.py [--runs 5] [--complement-runs 1]

Each solve is a fresh process, and the solvers take turns so that a busy machine slows them alike. Times run from
the loaded case to the solution. RTC-Tools is installed into .venv-rtc, and its model is compiled beforehand.
"""

import argparse
import subprocess
import sys
import tempfile
from statistics import median

from common import BRAZIL, ROOT, RTOPS, SHARED, measured, row

CASE = ("--case", BRAZIL, "--start", "1991-01", "--json")
PLAN = (*RTOPS, "plan", *CASE, "--months", 60, "--forecast", "perfect", "--terminal", "initial")
REPLAY = (*RTOPS, "backtest", *CASE, "--months", 7, "--horizon", 60, "--forecast")
PLAIN = (sys.executable, SHARED / "reference/plain_nlp.py", BRAZIL, "1991-01", 60)
TOTAL_DEMAND = ("--total-demand-mw", 69375)


def rtc_python() -> object:
    folder = ROOT / ".venv-rtc"
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", "rtc-tools==2.8.1"], check=True)
        (folder / "installed").touch()
    return folder / "bin/python"


def seconds_and_objective(found: dict) -> tuple[float, object]:
    if "runs" in found:
        return next(iter(found["runs"].values()))["median_solve_seconds"], "-"
    rms_mw = found.get("complement_rms_mw") or found.get("objectives", {}).get("complement", {}).get("value")
    return found.get("seconds") or found["solve_seconds"], rms_mw or found["energy_avg_mw"]


def race(objective: str, commands: dict[str, tuple], runs: int) -> None:
    rounds = [{name: measured(*command) for name, command in commands.items()} for _ in range(runs)]
    seconds = (
        {name: median(seconds_and_objective(each[name])[0] for each in rounds) for name in commands} if rounds else {}
    )
    for name, took in seconds.items():
        peak_mb = round(max(each[name]["peak_mb"] for each in rounds))
        row(objective, name, took, seconds["plain script"] / took, peak_mb, seconds_and_objective(rounds[0][name])[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--complement-runs", type=int, default=1, help="the plain script takes minutes on it")
    options = parser.parse_args()
    row("Objective", "Solver", "Median s", "Times the plain script", "Peak MB", "Reached, MW")
    with tempfile.TemporaryDirectory() as model:
        measured(*(rtc := (rtc_python(), ROOT / "benchmarks/rtc_tools.py", BRAZIL, "1991-01", 60, model)))
        replans = {f"rtops, a re-plan on `{name}`": (*REPLAY, name) for name in ("mean", "default")}
        race("energy", {"plain script": PLAIN, "RTC-Tools": rtc, "rtops": PLAN} | replans, options.runs)
    flat = {"plain script": (*PLAIN, *TOTAL_DEMAND), "rtops": (*PLAN, "--objective", "complement", *TOTAL_DEMAND)}
    race("complement", flat, options.complement_runs)


if __name__ == "__main__":
    main()
