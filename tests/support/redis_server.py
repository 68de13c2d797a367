"""The system's redis-server, on a free loopback port."""

import socket
import subprocess
from pathlib import Path
from typing import Any, Self

from redis import Redis, RedisError

from tests.support.waiting import eventually

DURABLE = ("--appendonly", "yes", "--appendfsync", "always", "--save", "")


def free_port() -> int:
    """Find a loopback port that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def job_reads(redis: Redis) -> int:
    """Count the reads of jobs since CONFIG RESETSTAT. Only a census calls INFO as well."""
    stats: Any = redis.info("commandstats")
    reads, censuses = (
        stats.get(f"cmdstat_{name}", {}).get("calls", 0) for name in ("hgetall", "info")
    )
    return int(reads - censuses)


class RedisServer:
    """A server that can be killed and started again on the same data."""

    def __init__(self, folder: Path, options: tuple[str, ...] = DURABLE) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        port = free_port()
        self.url = f"redis://127.0.0.1:{port}/0"
        place = ("--bind", "127.0.0.1", "--port", str(port), "--dir", str(folder))
        self._command = ("redis-server", *options, *place, "--logfile", "redis.log")

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        """Start the server and wait until it answers."""
        self.process = subprocess.Popen(self._command)
        eventually(self._answers)

    def kill(self) -> None:
        """Send SIGKILL."""
        self.process.kill()
        self.process.wait()

    def _answers(self) -> bool:
        try:
            with Redis.from_url(self.url) as client:
                return bool(client.ping())
        except RedisError:
            return False
