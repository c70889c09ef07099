"""A program written against any release keeps working. The files under offered/ are never edited."""

from pathlib import Path

from tests.release.surface import offered

RELEASES = sorted((Path(__file__).parent / "offered").glob("*.txt"))


def test_all_that_each_release_offered_is_still_offered(tmp_path, influxd, webhook):
    today = offered(tmp_path / "site", influxd, webhook)
    # A key that was null in a release may hold anything now.
    today |= {line.partition(" is ")[0] for line in today}
    assert RELEASES
    for release in RELEASES:
        assert [line for line in release.read_text(encoding="utf-8").splitlines() if line not in today] == []
