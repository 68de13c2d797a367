"""`goldeq serve` and `goldeq worker` as real processes."""

import json
import os
import re
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families
from redis import Redis

from tests.support.waiting import eventually

GOLDEQ = (sys.executable, "-m", "app")


def environment(**settings: object) -> dict[str, str]:
    """Give this process's variables, with these settings in place of any GOLDEQ_* ones."""
    inherited = {name: value for name, value in os.environ.items() if "GOLDEQ_" not in name}
    return inherited | {f"GOLDEQ_{name.upper()}": str(value) for name, value in settings.items()}


class Command:
    """A supervised goldeq command. Settings are named as in `Config`."""

    def __init__(self, folder: Path, arguments: Sequence[str], **settings: object) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.log_path = folder / "log"
        self.settings = {"workers": 1} | settings
        self._arguments = arguments

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Start the command, or start it again, and wait for its first line."""
        output = self.folder / "output"
        with self.log_path.open("ab") as log, output.open("wb") as printed:
            self.process = subprocess.Popen(
                self._arguments,
                env=environment(**self.settings),
                cwd=self.folder,
                stdout=printed,
                stderr=log,
            )
        eventually(lambda: output.read_text().endswith("\n") or self.process.poll() is not None)
        self.banner = output.read_text()
        if not self.banner:
            raise RuntimeError(f"goldeq did not start:\n{self.log_path.read_text()}")

    def stop(self, number: int = signal.SIGINT) -> int:
        """Send a signal, and wait for the exit code."""
        self.process.send_signal(number)
        return self.process.wait(90)

    def log(self, event: str | None = None) -> list[dict[str, Any]]:
        """Read the log's entries so far, or those of one event. To expect one, use `logged`."""
        entries = map(json.loads, self.log_path.read_text().split("\n")[:-1])
        return [entry for entry in entries if event in (None, entry["event"])]

    def logged(self, event: str, count: int = 1) -> list[dict[str, Any]]:
        """Read an event's entries, once there are so many."""
        return eventually(lambda: found if len(found := self.log(event)) >= count else None)

    def descendants(self) -> list[psutil.Process]:
        """List every process below the command's own."""
        return psutil.Process(self.process.pid).children(recursive=True)

    def members(self, role: str) -> list[psutil.Process]:
        """List the live `redis`, `api`, `worker` or `spare` processes."""
        pids = {entry["process"] for entry in self.log("process started") if entry["role"] == role}
        children = psutil.Process(self.process.pid).children()
        return [child for child in children if child.pid in pids and is_alive(child)]

    def solvers(self) -> list[psutil.Process]:
        """List the children in which the workers are solving."""
        found: list[psutil.Process] = []
        for worker in self.members("worker"):
            with suppress(psutil.NoSuchProcess):
                found += filter(is_alive, worker.children())
        return found


class Workers(Command):
    """`goldeq worker`."""

    def __init__(self, folder: Path, **settings: object) -> None:
        super().__init__(folder, (*GOLDEQ, "worker"), **settings)


class Service(Command):
    """`goldeq serve` on a free port. `client` sends the first API key, if there are any."""

    def __init__(
        self, folder: Path, arguments: Sequence[str] = (*GOLDEQ, "serve"), **settings: object
    ) -> None:
        super().__init__(folder, arguments, **{"port": 0, "data_dir": folder / "data"} | settings)
        key = str(settings.get("api_keys", "")).split(",")[0]
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.client = httpx.Client(headers=headers, timeout=120, trust_env=False)

    def __exit__(self, *_: object) -> None:
        self.client.close()
        self.stop()

    def start(self) -> None:
        """Start serving, on the same port and data as before if this is a restart."""
        super().start()
        self.url = re.findall(r"http://\S+", self.banner)[0]
        self.client.base_url = self.url
        self.settings["port"] = self.client.base_url.port
        if self.settings["workers"]:
            eventually(self.is_ready)

    def is_ready(self) -> bool:
        """Whether /readyz answers 200."""
        try:
            return self.client.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False

    def metric(self, name: str) -> float:
        """Read a metric that has no labels."""
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        [value] = (s.value for family in families for s in family.samples if s.name == name)
        return value

    def redis(self) -> Redis:
        """Connect to the service's Redis."""
        embedded = f"unix://{self.settings['data_dir']}/redis.sock"
        return Redis.from_url(str(self.settings.get("redis_url", embedded)))

    def submit(self, request: object, path: str = "/v1/jobs") -> str:
        """Submit without waiting, and return the job's id."""
        return str(self.client.post(path, json=request).raise_for_status().json()["id"])

    def solve(self, request: object, path: str = "/v1/jobs") -> Any:
        """Submit, and return the job once it has ended."""
        return self.ended(self.submit(request, path))

    def job(self, job_id: str, wait: float = 0) -> Any:
        """Read a job."""
        answer = self.client.get(f"/v1/jobs/{job_id}", params={"wait": wait})
        return answer.raise_for_status().json()

    def ended(self, job_id: str) -> Any:
        """Return a job once it has ended."""
        job = self.job(job_id, wait=100)
        if job["ended_at"] is None:
            raise TimeoutError(f"The job did not end: {job}")
        return job

    def running(self, job_id: str) -> Any:
        """Return a job once it has reported progress or, if that went unseen, has ended."""
        return eventually(
            lambda: job if (job := self.job(job_id))["progress"] or job["ended_at"] else None
        )


def spawned_children(parent: psutil.Process) -> list[psutil.Process]:
    """List the new interpreters in which a process is parsing JSON or reading files."""
    found = []
    for child in parent.children():
        with suppress(psutil.NoSuchProcess):
            if "app.runtime.child" in " ".join(child.cmdline()):
                found.append(child)
    return found


def idle_fork(api: psutil.Process) -> psutil.Process:
    """Find the fork that waits for the next call to an API's only fork server."""
    [server] = spawned_children(api)

    def waiting() -> psutil.Process | None:
        with suppress(psutil.NoSuchProcess):
            for fork in server.children():
                # One that has answered its call is running until it is gone.
                if fork.status() == psutil.STATUS_SLEEPING:
                    return fork
        return None

    return eventually(waiting)


def is_idle(process: psutil.Process) -> bool:
    """Whether a process has nothing to do, as opposed to getting no processor."""
    return process.cpu_percent(0.2) == 0 and process.status() == psutil.STATUS_SLEEPING


def is_alive(process: psutil.Process) -> bool:
    """Whether a process still runs. One that only awaits reaping does not."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
