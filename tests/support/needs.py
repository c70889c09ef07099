"""What some tests need beyond the project. Its absence is a skip on a user's machine, and a failure in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "cases").is_dir():
        missing("the real cases and data are not in ../shared")
    return folder


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or missing(f"{names[0]} is not installed")
