import asyncio

import pytest

from goldeq import AsyncClient, Client
from tests.client.proxy import Proxy


class Awaited:
    """An AsyncClient whose calls are each run to their end, so that one test serves both."""

    def __init__(self, runner, client):
        self.runner, self.client = runner, client

    def __getattr__(self, name):
        return lambda *args, **kwargs: self.runner.run(getattr(self.client, name)(*args, **kwargs))

    def as_completed(self, *args, **kwargs):
        async def next_job():
            return await anext(jobs, None)

        jobs = self.client.as_completed(*args, **kwargs)
        return iter(lambda: self.runner.run(next_job()), None)


@pytest.fixture(params=["blocking", "async"])
def connect(request, stack):
    def build(url, **options):
        if request.param == "blocking":
            return stack.enter_context(Client(url, trust_env=False, **options))
        runner = stack.enter_context(asyncio.Runner())
        client = Awaited(runner, AsyncClient(url, trust_env=False, **options))
        stack.callback(client.aclose)
        return client

    return build


@pytest.fixture
def client(service):
    with Client(service.url, trust_env=False) as connected:
        yield connected


@pytest.fixture
def proxy(service):
    with Proxy(service.url) as running:
        yield running
