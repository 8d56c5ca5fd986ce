"""Audit packs, on the generated market."""

import csv
import hashlib
import io
import json
import zipfile
from datetime import UTC, datetime

import pytest
from pytest import approx

import sse_indices
from sse_indices.errors import DataError
from sse_indices.reports.audit import pack as packs
from sse_indices.reports.audit.recomputation import Recomputation
from tests.pipeline.helpers import bar, folder_of, sql
from tests.workspaces import cli, market_tables

INDEX, REVIEW_DAY, LAST_DAY = "000043", "2023-12-11", "2023-12-15"


def files_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rows_of(files, name):
    return list(csv.DictReader(io.StringIO(files[name].decode("utf-8-sig"))))


def with_cell(files, name, row, column, value):
    rows, text = rows_of(files, name), io.StringIO()
    rows[row][column] = value
    csv.writer(text).writerows([rows[0].keys(), *(each.values() for each in rows)])
    return files | {name: text.getvalue().encode("utf-8-sig")}


def forged(files, path):
    """A zip of the files, with every checksum and the fingerprint redone to match."""
    manifest = json.loads(files["manifest.json"]) | {"fingerprint": packs.fingerprint(files)}
    for entry in manifest["files"]:
        entry["sha256"] = hashlib.sha256(files[entry["name"]]).hexdigest()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (files | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)
    return path


@pytest.fixture(scope="module")
def pack(computed, tmp_path_factory):
    path = tmp_path_factory.mktemp("audit") / "pack.zip"
    cli(computed, "audit", "--index", INDEX, "--date", REVIEW_DAY, "--out", path)
    return path


def test_it_verifies_with_no_workspace(pack, tmp_path):
    done = cli(tmp_path / "none", "audit", "--verify", forged(files_of(pack), tmp_path / "same.zip"))
    assert "Verified: 000043" in done.err and "total_return" in done.out
    assert not (tmp_path / "none").exists()


def test_the_bridge_adds_up_to_the_change_of_the_divisor(pack):
    files = files_of(pack)
    today, eve = (float(row["divisor"]) for row in rows_of(files, "levels.csv"))
    assert sum(float(row["divisor_change"]) for row in rows_of(files, "workings/bridge.csv")) == approx(
        today - eve
    )
    assert today != approx(eve)
    assert all(row["shares_row"] for row in rows_of(files, "workings/index_shares.csv"))


def test_any_changed_figure_fails_though_the_checksums_are_redone(pack, tmp_path):
    files, changed = files_of(pack), 0
    for name in (name for name in files if name.endswith(".csv")):
        for column, cell in (rows_of(files, name) or [{}])[-1].items():
            if cell.lstrip("-").replace(".", "").isdigit():
                altered, changed = (
                    with_cell(files, name, -1, column, float(cell) * 1.000001 + 1e-6),
                    changed + 1,
                )
                with pytest.raises(DataError, match="does not verify"):
                    sse_indices.verify_audit(forged(altered, tmp_path / "forged.zip"))
    assert changed > 45


@pytest.mark.parametrize(
    ("name", "column", "words"),
    [
        ("levels", "level", "The level"),
        ("levels", "divisor", "The divisor"),
        ("levels", "net_return", "The net return"),
        ("levels", "total_return", "The net return"),
        ("members", "index_shares", "The market cap"),
        ("members", "reference_price", "after the divisor's steps"),
        ("divisor_changes", "market_cap_after", "divisor after"),
    ],
)
def test_the_arithmetic_alone_finds_a_figure_that_enters_the_level(pack, name, column, words):
    tables = packs._tables(files_of(pack))
    tables[name][0][column] = str(float(tables[name][0][column]) * 1.0001)
    assert words in " ".join(Recomputation(tables).problems)


def test_a_changed_text_or_a_damaged_file_is_named(pack, tmp_path):
    files, path = files_of(pack), tmp_path / "bad.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in with_cell(files, "levels.csv", 0, "run_id", "other").items():
            archive.writestr(name, content)
    assert "levels.csv does not have the checksum" in cli(tmp_path, "audit", "--verify", path, expect=1).err
    forged(with_cell(files, "members.csv", 0, "close", "many"), path)
    assert "cannot be used" in cli(tmp_path, "audit", "--verify", path, expect=1).err
    path.write_bytes(pack.read_bytes()[:1000])
    assert "is damaged" in cli(tmp_path, "audit", "--verify", path, expect=1).err


def test_after_a_restatement_each_version_has_its_own_rows_and_files(workspace, clean_run, tmp_path):
    old, new, again = (tmp_path / f"{name}.zip" for name in ("old", "new", "again"))
    with sse_indices.read_workspace(workspace) as results:
        first, then = results.audit(INDEX, out=old), datetime.now(UTC)
        code, tables = results.constituents(INDEX)["code"][0], market_tables()
        row = tables["prices"][bar(tables, code, LAST_DAY)]
        close = round(float(row["close"].iloc[0]) + 0.01, 2)
        fix = folder_of(tmp_path / "fix", prices=row.assign(close=close))
        cli(workspace, "run", "--data", clean_run.parent / "market", "--data", fix, "--index", INDEX)
        second, before = results.audit(INDEX, out=new), results.audit(INDEX, LAST_DAY, out=again, as_of=then)
        assert (first.notes, second.notes) == ([], [])
        assert second.level > first.level == before.level
        assert again.read_bytes() == old.read_bytes() and "restated" in before.notes[-1]
        files, (fixed,) = files_of(new), [path for path in fix.rglob("*") if path.is_file()]
        (stood,) = [
            r for r in rows_of(files, "inputs/prices.csv") if (r["code"], r["date"]) == (code, LAST_DAY)
        ]
        origins = {(r["load_id"], r["path"], r["sha256"]) for r in rows_of(files, "files.csv")}
        assert float(stood["close"]) == close
        assert (stood["load_id"], str(fixed), hashlib.sha256(fixed.read_bytes()).hexdigest()) in origins
        assert float(rows_of(files, "earlier_versions.csv")[0]["level"]) == first.level

        # This is how the workspace of an earlier release arrives.
        sql(workspace, "TRUNCATE load_files, publications")
        files_unknown, options_unknown = results.audit(INDEX, out=new).notes
        assert "not known from which files" in files_unknown and "not known whether" in options_unknown
