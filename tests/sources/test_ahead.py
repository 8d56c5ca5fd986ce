"""Reading ahead of a first run."""

import psutil

from sse_indices.sources.ahead import reading_ahead
from sse_indices.sources.catalog import Catalog
from tests.operations.processes import until


def readers():
    return [child for child in psutil.Process().children() if "sse_indices.sources.ahead" in child.cmdline()]


def test_the_run_finds_the_files_parsed(tmp_path):
    data, cache = tmp_path / "data", tmp_path / "cache"
    for folder in (data, cache):
        folder.mkdir()
    (data / "holidays.csv").write_text("date\n2027-01-01\n")
    with reading_ahead([data], cache):
        until((cache / ".staged/manifest.json").exists)
    staged = {path: path.stat().st_ino for path in cache.rglob("*.parquet")}
    assert len(Catalog([data], cache).table("holidays")) == 1
    assert staged and {path: path.stat().st_ino for path in cache.rglob("*.parquet")} == staged
    with reading_ahead([data], cache):
        assert not readers()


def test_it_ends_with_the_run_and_leaves_faults_to_it(tmp_path, capfd):
    with reading_ahead([tmp_path / "gone"], tmp_path):
        until(readers, 0.01)
    assert not readers()
    assert capfd.readouterr().err == ""
