import os
import shutil
import subprocess
import sys

import pytest

from tests.support import needs


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.long
def test_the_demo_works_installed_outside_the_checkout(tmp_path, source):
    """Both sources must install every file, so the demo is run from only one."""
    copy, target = tmp_path / "copy", tmp_path / "installed"
    shutil.copytree(
        needs.ROOT, copy, ignore=shutil.ignore_patterns(".venv*", ".git", "*_cache", "__pycache__", "tests")
    )
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", copy)
        (package,) = (copy / "dist").glob("*.whl")
    else:
        git = [needs.program("git"), "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "all"]):
            run(*git, *arguments)
        package = f"git+{copy.as_uri()}"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-compile",
        "--no-build-isolation",
        "--target",
        target,
        package,
    )
    environment = os.environ | {"PYTHONPATH": str(target), "RTOPS_PLANNING__OUTLOOK_SCENARIOS": "5"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    assert str(target) in run(sys.executable, "-c", "import forecasts, rtops; print(rtops.__file__)", env=environment)
    ours = [path.relative_to(copy) for name in ("rtops", "forecasts") for path in (copy / name).rglob("*.*")]
    assert [path for path in ours if not (target / path).exists()] == []
    if source == "wheel":
        said = run(target / "bin/rtops", "demo", env=environment)
        assert ["SYNTHETIC" in said, "Guideline for" in said, "MW predicted for" in said] == [True] * 3
    run(target / "bin/rtops", "init", "site", env=environment)
    assert "[planning]" in (tmp_path / "site/config.toml").read_text()
