"""Prints pip constraints that hold each dependency at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for dependency in project["dependencies"]:
    if lowest := re.match(r"([\w-]+)>=([\d.]+)", dependency):
        print(f"{lowest[1]}=={lowest[2]}")
