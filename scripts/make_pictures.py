"""Takes the README's pictures in Chromium. Both show the synthetic example.

python scripts/make_pictures.py
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

PICTURES = Path(__file__).resolve().parents[1] / "docs/pictures"
RTOPS = [sys.executable, "-m", "rtops"]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1200, "height": 860})
        report = Path(folder, "report.html")
        subprocess.run(
            [*RTOPS, "backtest", "--start", "2011-01", "--months", "120", "--report", report], cwd=folder, check=True
        )
        page.goto(report.as_uri())
        page.wait_for_selector(".js-plotly-plot")
        page.screenshot(path=PICTURES / "backtest.png")
        with subprocess.Popen([*RTOPS, "demo", "--serve"], cwd=folder, stdout=subprocess.PIPE, text=True) as demo:
            try:
                page.goto(next(found[0] for line in demo.stdout if (found := re.search(r"http://\S+/", line))))
                page.wait_for_selector(".js-plotly-plot")
                page.screenshot(path=PICTURES / "operator.png")
            finally:
                demo.terminate()


if __name__ == "__main__":
    main()
