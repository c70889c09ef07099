from dataclasses import replace

import numpy as np
import pytest

import rtops
from rtops.inputs.case.folder import case_files, write_case
from rtops.system.months import Month
from tests.support.cases import random_case
from tests.support.sites import START, Site, river

FAULTS = {
    "cycle": (
        "plants.toml",
        'id = "b"',
        'id = "b"\ndownstream = "a"',
        "plants.toml, row 21: plant 'b': downstream: cycle in the cascade: b → a → b",
    ),
    "unknown downstream": (
        "plants.toml",
        'downstream = "b"',
        'downstream = "c"',
        "row 9: plant 'a': downstream: unknown plant 'c'",
    ),
    "crossed bounds": (
        "plants.toml",
        "min_storage_hm3 = 0.0",
        "min_storage_hm3 = 2000.0",
        "row 10: plant 'a': crossed bounds",
    ),
    "NaN constant": (
        "plants.toml",
        "capacity_mw = 1000.0",
        "capacity_mw = nan",
        "row 14: plant 'a': capacity_mw: is NaN",
    ),
    "misspelt key": ("plants.toml", "capacity_mw", "capacity_MW", "did you mean 'capacity_mw'"),
    "duplicate id": ("plants.toml", 'id = "b"', 'id = "a"', "duplicate id 'a'"),
    "newer format": ("plants.toml", "format = 1", "format = 99", "from a newer rtops"),
    "unknown plant": ("inflows.csv", "month,a,b", "month,a,z", "inflows.csv, row 1: unknown plant 'z'"),
    "gap": ("inflows.csv", "1999-06,100,120\n", "", "inflows.csv, row 4: gap in the months: 1999-06 is missing"),
    "duplicate": ("inflows.csv", "1999-05", "1999-04", "inflows.csv, row 3: duplicate month 1999-04, also on row 2"),
    "NaN": ("inflows.csv", "1999-05,100", "1999-05,NaN", "inflows.csv, row 3: a: 'NaN' is NaN"),
    "blank": ("inflows.csv", "1999-05,100", "1999-05,", "inflows.csv, row 3: a: the value is missing"),
}


@pytest.mark.parametrize(("name", "old", "new", "message"), FAULTS.values(), ids=FAULTS)
def test_a_fault_gives_file_row_and_cause_and_leaves_the_ledger_alone(cli, tmp_path, name, old, new, message):
    site = Site(tmp_path)
    site.wake()
    site.drop(START)
    before, path = site.dump(), tmp_path / "case" / name
    path.write_text(path.read_text().replace(old, new, 1))
    for command in (["validate"], ["plan"], ["run", "--once"], ["ingest", site.inbox / f"{START}.csv"]):
        assert message in cli(*command, code=2).err
    assert site.dump() == before


def test_validation_reports_every_file_and_the_settings_at_once(cli, tmp_path):
    Site(tmp_path, planning={"monthz": 3})
    for key in ("crossed bounds", "NaN", "gap"):
        name, old, new, _ = FAULTS[key]
        (tmp_path / "case" / name).write_text((tmp_path / "case" / name).read_text().replace(old, new, 1))
    assert len(cli("validate", "--case", "case", "--json", code=2).json["faults"]) == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_loads_however_it_was_saved(tmp_path, encoding):
    write_case(river(name="Três"), tmp_path)
    path = tmp_path / "plants.toml"
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert rtops.load_case(tmp_path).cascade == river(name="Três").cascade


@pytest.mark.parametrize("seed", range(10))
def test_a_written_case_reads_back_exactly(tmp_path, seed):
    written = replace(random_case(seed), synthetic=True, start=START)
    write_case(written, tmp_path)
    read = rtops.load_case(tmp_path)
    assert (read.cascade, read.limits, case_files(read)) == (written.cascade, written.limits, case_files(written))
    assert np.array_equal(read.inflows_m3s.values, written.inflows_m3s.values)


def limits_from(folder, *rows):
    write_case(river(), folder)
    (folder / "limits.csv").write_text("\n".join(["plant,limit,value,month,from,to", *rows]))
    return rtops.load_case(folder).limits


def test_limits_by_calendar_month_and_by_date(tmp_path):
    wraps, named, onward = limits_from(
        tmp_path, "a,max_storage_pct,80,,11,2", ",min_outflow_m3s,5,março,,", "2,capacity_mw,9,,2030-01,"
    )
    assert (wraps.calendar_months, named.calendar_months, named.plant) == ((11, 12, 1, 2), (3,), None)
    assert (onward.plant, onward.first, onward.last) == ("b", Month.of(2030, 1), None)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a,min_storage_pct,60,,,", "a,max_storage_pct,50,2030-02,,"], "row 3: crossed bounds at a in 2030-02"),
        (["a,min_outflow,1,,,"], "did you mean 'min_outflow_m3s'"),
        (["a,max_storage_pct,,,,"], "write none to remove"),
        (["a,max_storage_pct,150,,,"], "outside 0 to 100"),
        (["a,capacity_mw,1,,2030-05,2030-01"], "before it begins"),
    ],
)
def test_a_bad_limit_is_named(tmp_path, rows, message):
    with pytest.raises(rtops.InputError, match=message):
        limits_from(tmp_path, *rows)


def test_too_many_plants_or_months_are_refused(cli, tmp_path):
    (tmp_path / "plants.toml").write_text("[[plant]]\n" * 2001)
    assert "limit of 2,000 plants" in cli("validate", "--case", tmp_path, code=2).err
    assert "1200" in cli("plan", "--months", 100_000, code=2).err
