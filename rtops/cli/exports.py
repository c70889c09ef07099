"""The files that `--csv` and `--xlsx` ask for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtops.cli.output import save
from rtops.language import Language, tr

if TYPE_CHECKING:
    from rtops.store.record import PlanRecord
    from rtops.system.case import Case


@dataclass(frozen=True)
class Exports:
    csv: Path | None
    xlsx: Path | None
    language: Language

    def records(self, records: Callable[[], Sequence[Mapping[str, Any]]], case: Case) -> None:
        from rtops.reports.csv_files import records_csv
        from rtops.reports.workbook import workbook_of

        self.write(
            lambda: {"": records_csv(records(), case.synthetic)},
            lambda: workbook_of([(tr("Results"), records())], [case.name], case.synthetic, self.language),
        )

    def plan(self, plan: PlanRecord) -> None:
        from rtops.reports.csv_files import grid_csvs, plan_csv
        from rtops.reports.workbook import plan_workbook

        self.write(lambda: {"": plan_csv(plan)} | grid_csvs(plan), lambda: plan_workbook(plan, self.language))

    def write(self, texts: Callable[[], dict[str, str]], workbook: Callable[[], bytes]) -> None:
        """`texts` are by what follows the file's name. A `--csv` that is named as a workbook gets one."""
        if self.csv and self.csv.suffix.lower() == ".xlsx":
            save(self.csv, workbook)
        elif self.csv:
            for name, text in texts().items():
                save(self.csv.with_stem(f"{self.csv.stem}-{name}") if name else self.csv, partial(str, text))
        save(self.xlsx, workbook)
