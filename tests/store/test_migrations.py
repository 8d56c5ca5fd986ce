import shutil

import pytest
from sqlalchemy import create_engine, inspect, text

from sse_indices.environment.bundled import bundled
from sse_indices.errors import StoreError
from sse_indices.model.tables import TABLES, Kind
from sse_indices.store.database import open_database, with_search_path
from sse_indices.store.migrations import migrate, migration_files
from sse_indices.store.server import database


def test_an_older_database_is_migrated_whole_and_a_newer_one_refused(own, tmp_path):
    workspace, older = own, tmp_path / "older"
    older.mkdir()
    shutil.copy(migration_files()[1], older)
    with database(workspace) as url:
        engine = create_engine(with_search_path(url, "sse_data"))
        migrate(engine, older)
        with engine.begin() as connection:
            connection.execute(text("UPDATE configuration SET rule_set = 'practice'"))

        with open_database(workspace) as opened, opened.transaction() as connection:
            assert connection.scalar(text("SELECT rule_set FROM configuration")) == "practice"
            assert connection.scalar(text("SELECT count(*) FROM sse.levels")) == 0
        with pytest.raises(StoreError, match="knows only up to 1"):
            migrate(engine, older)

        broken = shutil.copytree(bundled("sql"), tmp_path / "broken")
        (broken / "900_half.sql").write_text("CREATE TABLE half (a int); SELECT 1 / 0;")
        with pytest.raises(Exception, match="division by zero"):
            migrate(engine, broken)
        assert not inspect(engine).has_table("half")
        engine.dispose()


def test_the_schema_holds_each_input_table_as_it_is_declared(own):
    types = {Kind.DATE: "DATE", Kind.NUMBER: "DOUBLE PRECISION", Kind.COUNT: "BIGINT"}
    with open_database(own) as opened:
        schema = inspect(opened.engine)
        for table in TABLES.values():
            stored = [
                (c["name"], str(c["type"]).split(" COLLATE")[0], c["nullable"])
                for c in schema.get_columns(table.name)
                if c["name"] != "load_id"
            ]
            assert stored == [(c.name, types.get(c.kind, "TEXT"), c.optional) for c in table.columns]
            keys = [schema.get_pk_constraint(table.name)["constrained_columns"]]
            keys += [unique["column_names"] for unique in schema.get_unique_constraints(table.name)]
            assert list(table.key) in keys
        for view in schema.get_view_names("sse"):
            assert schema.get_table_comment(view, "sse")["text"]
