"""Live services for every test package, and the marking of slow tests."""

import os
import shutil
import tempfile
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import pytest

# Before the client, which loads the same files as goldeq.schemas. On Python 3.11 and 3.12,
# Pydantic may miss the fields' docstrings in whichever twin comes second.
import schemas.request
import schemas.uploads  # noqa: F401
from tests.support.redis_server import RedisServer
from tests.support.service import Service
from tests.support.tiers import slow_among


@pytest.hookimpl(tryfirst=True)  # Before -m selects by mark.
def pytest_collection_modifyitems(items):
    for test in slow_among(items):
        test.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def service():
    """One service with default settings and one worker. Tests must leave no job running."""
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as running:
        yield running


@pytest.fixture
def stack():
    """Closes what a test enters into it."""
    with ExitStack() as entered:
        yield entered


@pytest.fixture
def folders(stack):
    """Gives new folders. Those of pytest have paths too long for a Unix socket."""
    root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    return (root / str(number) for number in count())


@pytest.fixture
def start_service(stack, folders):
    """Starts a service of the test's own: start_service(workers=0, api_keys="...")."""
    return lambda **settings: stack.enter_context(Service(next(folders), **settings))


@pytest.fixture
def needs_redis_server():
    """Skips a test where the system has no redis-server, except in CI."""
    if shutil.which("redis-server") is None and os.environ.get("CI") != "true":
        pytest.skip("redis-server is not installed")


@pytest.fixture
def redis_server(needs_redis_server, stack, folders):
    """The system's redis-server."""
    return stack.enter_context(RedisServer(next(folders)))
