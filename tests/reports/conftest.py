import pytest

from sse_indices.environment.workspace import Workspace
from sse_indices.store.database import open_database


def served(home):
    """Keeps the workspace's server up, so that each command need not start and stop it."""
    with open_database(Workspace(home)):
        yield home


@pytest.fixture(scope="module")
def computed(computed):
    yield from served(computed)


@pytest.fixture
def workspace(workspace):
    yield from served(workspace)


@pytest.fixture
def before_review(before_review):
    yield from served(before_review)
