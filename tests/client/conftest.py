import pytest

from goldeq import Client
from tests.client.proxy import Proxy


@pytest.fixture
def client(service):
    with Client(service.url, trust_env=False) as connected:
        yield connected


@pytest.fixture
def proxy(service):
    with Proxy(service.url) as running:
        yield running
