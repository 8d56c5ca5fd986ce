import subprocess

import pytest

from sse_indices.environment.workspace import Workspace
from sse_indices.store.embedded_server import binaries
from sse_indices.store.server import database, revive
from tests.store.holders import PASSWORD, query


@pytest.fixture(scope="session")
def blank(tmp_path_factory):
    """Puts an empty embedded database in a workspace, by copying. Creating one waits for a thousand files to sync."""
    revive(template := Workspace(tmp_path_factory.mktemp("blank")))

    def copy(home):
        home.mkdir(exist_ok=True)
        subprocess.run(["cp", "-a", template.home / "database", home], check=True)
        return Workspace(home)

    return copy


@pytest.fixture(scope="session")
def older_server(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("older"))
    programs = binaries.programs("16")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(binaries, "programs", lambda: programs)
        revive(workspace)
    rules = "local all desk scram-sha-256\nlocal all all trust\n"
    (workspace.home / "database/data/pg_hba.conf").write_text(rules)
    with database(workspace) as url:
        query(url, f"CREATE ROLE desk LOGIN PASSWORD '{PASSWORD}'")
        yield url


@pytest.fixture
def own(older_server, tmp_path):
    """An empty database on that server, owned by a user with no special rights."""
    query(older_server, "DROP PUBLICATION IF EXISTS everything; DROP OWNED BY desk CASCADE")
    query(older_server, "ALTER DATABASE postgres OWNER TO desk")
    url = older_server.set(username="desk", password=PASSWORD)
    return Workspace(tmp_path, url.render_as_string(hide_password=False))
