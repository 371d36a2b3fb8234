import shutil

import pytest

from coda_runtime import demo
from service_support import serving


@pytest.fixture(scope="session")
def shared_scores(tmp_path_factory):
    return tmp_path_factory.mktemp("service") / "scores"


@pytest.fixture(scope="session")
def service(shared_scores):
    """Whatever the tests send it, it must end well and log nothing."""
    with serving(shared_scores, "--streams", 8) as started:
        yield started
        assert started.running.interrupt() == 0
        assert len(started.running.err.all) == 1


@pytest.fixture(scope="session")
def waltz(service):
    """The route of the demo's score."""
    return service.add(demo.SCORE)


@pytest.fixture
def scores(shared_scores, waltz, tmp_path):
    """A folder for another instance, in which the demo is read already."""
    return shutil.copytree(shared_scores, tmp_path / "scores")
