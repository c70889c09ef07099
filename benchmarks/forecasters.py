"""The share of the gap from `mean` to `perfect` that `default` closes, over 264 months, and the time it takes.

python benchmarks/forecasters.py
"""

import tempfile
from pathlib import Path

from common import BRAZIL, RTOPS, SHARED, measured, row

import rtops
from rtops.inputs.case.folder import write_case

OTHER_RIVERS = {"Paranaíba": "sao-simao", "Iguaçu": "salto-caxias", "São Francisco": "xingo", "Tietê": "tres-irmaos"}


def main() -> None:
    row("Cascade", "From", "Recorded MW", "`mean`", "`default`", "`perfect`", "Gap closed %", "Seconds")
    with tempfile.TemporaryDirectory() as scratch:
        runs = [
            (name.title(), SHARED / "cases" / name, start)
            for start in ("1999-04", "1977-01")
            for name in ("paranapanema", "grande")
        ]
        for river, mouth in OTHER_RIVERS.items():
            write_case(rtops.load_case(BRAZIL).basin(mouth), Path(scratch, mouth))
            runs.append((river, Path(scratch, mouth), "1999-04"))
        for river, case, start in runs:
            found = measured(*RTOPS, "backtest", "--case", case, "--start", start, "--months", 264, "--json")
            energy_mw = [run["energy_avg_mw"] if run else "-" for run in (found["recorded"], *found["runs"].values())]
            row(river, start, *energy_mw, found["runs"]["default"]["gap_closed_pct"], found["wall_seconds"])


if __name__ == "__main__":
    main()
