import pytest

import rtops
from rtops.inputs.case.folder import case_files, write_case
from rtops.system.months import Month
from rtops.system.window import window_of
from tests.support.grids import random_grid_case, river_on_grid
from tests.support.sites import river

THERMALS = "thermal,subsystem,month,min_mw,max_mw,cost_per_mwh\n"
FAULTS = {
    "unknown subsystem 'sout'": ("thermals", THERMALS + "gas,sout,,0,80,300"),
    "row 3: gas, in month 2: crossed bounds": ("thermals", THERMALS + "gas,south,,10,80,300\ngas,south,2,,5,"),
    "there is no cost_per_mwh": ("thermals", THERMALS + "gas,south,,0,80,"),
    "there is no max_mw": ("thermals", THERMALS + "gas,south,,0,,300"),
    "row 3: it is a duplicate of row 2": ("thermals", THERMALS + "gas,south,1,0,80,300\nGas,south,jan,0,70,300"),
    "in both south and north": ("thermals", THERMALS + "gas,south,1,0,80,300\ngas,north,2,0,80,300"),
    "max_mw: -80 is negative": ("thermals", THERMALS + "gas,south,,0,-80,300"),
    "unknown column 'cost_per_mw'": ("thermals", "thermal,subsystem,max_mw,cost_per_mw\ngas,south,80,300"),
    "'suoth' has no load": ("interchange", "source,sink,max_mw\nnorth,suoth,50\nsuoth,north,50"),
    "from north to itself": ("interchange", "source,sink,max_mw\nnorth,north,50"),
    "load_mw: the value is missing": ("loads", "subsystem,load_mw,other_generation_mw\nnorth,,5\nsouth,1,1"),
    "no load for south in 2001-05": ("loads", "month,subsystem,load_mw\n,north,150\n4,south,100"),
    "unknown load block 'peek'": ("loads", "subsystem,block,load_mw\nnorth,peek,150"),
    "add up to 90%": ("blocks", "block,hours_pct\npeak,20\nrest,70"),
    "a deeper step costs less": ("deficit", "depth_pct,cost_per_mwh\n5,2000\n5,1000"),
    "no line from south to north": ("groups", "group,source,sink\ng,south,north"),
    "each row must name exactly one member": ("groups", "group,plant,thermal\ng,a,gas"),
    "unknown group 'g'": ("group_limits", "group,max_mw\ng,10"),
    "unknown region 'west'": ("stored_energy", "region,min_stored_energy_pct\nwest,20"),
}


@pytest.fixture
def folder(tmp_path):
    write_case(river_on_grid(), tmp_path / "case")
    return tmp_path / "case"


@pytest.mark.parametrize("seed", range(8))
def test_a_grid_is_read_back_as_it_was_written(seed, tmp_path):
    write_case(case := random_grid_case(seed), tmp_path / "case")
    assert case_files(rtops.load_case(tmp_path / "case")) == case_files(case)


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_in_the_grid_is_named(cli, folder, message):
    name, text = FAULTS[message]
    (folder / f"{name}.csv").write_text(text + "\n")
    said = cli("validate", "--case", folder, code=2).err
    assert (message in said, f"{name}.csv" in said) == (True, True), said


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('subsystem = "north"\n', "", "plant 'a': it has no subsystem"),
        ('subsystem = "north"', 'subsystem = "nort"', "did you mean 'north'"),
        ("deficit_cost_per_mwh = 5000.0\n", "", "needs deficit_cost_per_mwh"),
    ],
)
def test_a_plant_or_heading_that_does_not_fit_the_grid_is_named(cli, folder, old, new, message):
    (folder / "plants.toml").write_text((folder / "plants.toml").read_text().replace(old, new))
    assert message in cli("validate", "--case", folder, code=2).err


def test_a_more_specific_row_wins_and_its_blanks_leave_the_rest(folder):
    rows = "gas,south,2001-05,,,450\ngas,south,,10,80,300\ngas,south,5,0,0,\ngas,south,6,,60,\n"
    (folder / "thermals.csv").write_text(THERMALS + rows)
    thermals = window_of(rtops.load_case(folder), Month.of(2001, 4), 3).grid.thermals
    assert [values[:, 0, 0].tolist() for values in (thermals.min_mw, thermals.max_mw, thermals.cost_per_mwh)] == [
        [10, 0, 10],
        [80, 0, 60],
        [300, 450, 300],
    ]


def test_a_brazilian_spreadsheet_gives_the_same_grid(folder):
    clean = case_files(rtops.load_case(folder))
    (folder / "loads.csv").write_text("Subsistema;Carga (MWmed);Fonte\nnorth;150,0;ONS\nsouth;100,0;ONS\n", "cp1252")
    (folder / "interchange.csv").write_text("Origem;Destino;Máximo (MW)\nNorth;SOUTH;50,0\n", "cp1252")
    assert case_files(rtops.load_case(folder)) == clean


def test_a_case_from_before_grids_keeps_working_beside_a_file_named_loads(tmp_path):
    write_case(river(), tmp_path / "old")
    (tmp_path / "old/loads.csv").write_text("my own notes\n")
    made = rtops.plan(rtops.load_case(tmp_path / "old"), months=2)
    assert (made.discounted_cost, "loads.csv is not used" in made.notes[0]) == (None, True)


def test_thermal_plants_may_have_the_sectors_headers(folder):
    clean = case_files(rtops.load_case(folder))
    (folder / "thermals.csv").write_text("Usina;Subsistema;GTMIN;Potência;CVU\ngas;south;0;80;300\n", "cp1252")
    assert case_files(rtops.load_case(folder)) == clean


def test_likely_slips_draw_warnings(cli, folder):
    (folder / "loads.csv").write_text("subsystem,load_mw\nnorth,108000\nsouth,100\nSouthh,5\n")
    (folder / "stored_energy.csv").write_text("region,min_stored_energy_pct\nnorth,0.3\n")
    said = cli("validate", "--case", folder).out
    assert [text for text in ("is it in MWh", "is it 'south'?", "30% is written as 30") if text not in said] == []
