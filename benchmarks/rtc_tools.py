"""The `energy` problem in RTC-Tools, for compare.py. It runs in an environment of its own.

    python rtc_tools.py CASE YYYY-MM MONTHS MODEL_FOLDER

Time is in millions of seconds, so that a flow in m³/s is a storage's rate of change in hm³. The first run compiles
the model into MODEL_FOLDER, and later runs load it from there.
"""

import calendar
import csv
import json
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from rtctools.optimization.collocated_integrated_optimization_problem import CollocatedIntegratedOptimizationProblem
from rtctools.optimization.modelica_mixin import ModelicaMixin
from rtctools.optimization.timeseries import Timeseries

CASE, FIRST, COUNT, FOLDER = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), Path(sys.argv[4])
PLANTS = tomllib.loads((CASE / "plants.toml").read_text("utf-8"))["plant"]
ROWS = [row for row in csv.DictReader((CASE / "inflows.csv").read_text().splitlines()) if row["month"] >= FIRST][:COUNT]
STEPS = np.array([0.0864 * calendar.monthrange(*map(int, row["month"].split("-")))[1] for row in ROWS])
TIMES = np.concatenate([[0.0], STEPS.cumsum()])
ABOVE = [[j for j, other in enumerate(PLANTS) if other.get("downstream") == plant["id"]] for plant in PLANTS]


def horner(coefficients: list[float], x: str) -> str:
    return f"({coefficients[0]!r})" + (f" + {x} * ({horner(coefficients[1:], x)})" if coefficients[1:] else "")


def modelica() -> str:
    declared, equations = ["input Real step(fixed=true);"], []
    for i, p in enumerate(PLANTS):
        bounds = f"min={p['min_storage_hm3']}, max={p['max_storage_hm3']}"
        declared += [
            f"Real S{i}(start={p['initial_storage_hm3']}, fixed=true, {bounds});",
            f"input Real R{i}(fixed=false, min=0, max={p['max_turbine_m3s']});",
            f"input Real W{i}(fixed=false, min=0);",
            f"input Real I{i}(fixed=true);",
            f"Real P{i}(max={p['capacity_mw']});",
        ]
        net = f"(I{i} - R{i} - W{i}" + "".join(f" + R{j} + W{j}" for j in ABOVE[i]) + ")"
        forebay, tailrace = (
            horner(p["forebay_m"], f"(S{i} - 0.5 * step * {net})"),
            horner(p["tailrace_m"], f"(R{i} + W{i})"),
        )
        head = f"({forebay} - ({tailrace}) - {p['head_loss_m']})"
        equations += [f"der(S{i}) = {net};", f"P{i} = {p['productivity_mw_per_m3s_m']} * {head} * R{i};"]
    return "\n".join(["model Cascade", *declared, "equation", *equations, "end Cascade;"])


class Cascade(ModelicaMixin, CollocatedIntegratedOptimizationProblem):
    def times(self, variable=None):
        return TIMES

    def constant_inputs(self, ensemble_member):
        inputs = super().constant_inputs(ensemble_member)
        natural = np.array([[float(row[plant["id"]]) for plant in PLANTS] for row in ROWS[:1] + ROWS])
        for i, above in enumerate(ABOVE):
            inputs[f"I{i}"] = Timeseries(TIMES, natural[:, i] - natural[:, above].sum(axis=1))
        inputs["step"] = Timeseries(TIMES, np.concatenate([[0.0], STEPS]))
        return inputs

    def path_objective(self, ensemble_member):
        return -self.state("step") * sum(self.state(f"P{i}") for i in range(len(PLANTS))) / STEPS.mean()

    def constraints(self, ensemble_member):
        ends = [
            (i, p["initial_storage_hm3"]) for i, p in enumerate(PLANTS) if p["min_storage_hm3"] < p["max_storage_hm3"]
        ]
        return [(self.state_at(f"S{i}", TIMES[-1]), hm3, hm3) for i, hm3 in ends]

    def solver_options(self):
        options = super().solver_options()
        options["ipopt"] |= {"print_level": 0, "sb": "yes"}
        return options | {"print_time": False}


if __name__ == "__main__":
    if not (FOLDER / "Cascade.mo").exists():
        (FOLDER / "Cascade.mo").write_text(modelica())
    problem = Cascade(model_folder=str(FOLDER))
    began = time.perf_counter()
    solved = problem.optimize()
    seconds, results = time.perf_counter() - began, problem.extract_results()
    total_mw = sum(results[f"P{i}"] for i in range(len(PLANTS)))[1:]
    print(json.dumps({"energy_avg_mw": np.average(total_mw, weights=STEPS), "seconds": seconds}))
    sys.exit(not solved)
