"""Copies of what each release stores in Redis, which every later release must open.

After raising the format, add its copy with `python -m tests.service.stored_jobs`.
"""

import base64
import json
import tempfile
import zlib
from pathlib import Path

from app.store.layout import FORMAT
from tests.support.redis_server import free_port
from tests.support.requests import diagonal, indefinite, lasting, small, triangular
from tests.support.service import Service

FOLDER = Path(__file__).parent / "released"
MARKET = {
    "problem": {
        "kind": "cournot",
        "demand": {"kind": "linear", "intercept": 100, "slope": 1},
        "firms": [{"name": "A", "marginal_cost": 10}, {"name": "B", "marginal_cost": 25}],
        "scenarios": [{"name": "merger", "changes": [{"kind": "merger", "owners": ["A", "B"]}]}],
    }
}
MODEL = {
    "problem": {"kind": "model", "text": "param c\nvar x >= 0\nx^2 >= c perp x", "data": {"c": 4}}
}
KEYED_MODEL = {"json": MODEL, "headers": {"Idempotency-Key": "model"}}
REPEATED = {"json": small(), "headers": {"Idempotency-Key": "kept"}}
PACKED = {"json": triangular(), "headers": {"Idempotency-Key": "packed"}}
# Its matrix has as many entries as a packed one needs, which add up to the identity.
SPARSE = diagonal(2)
SPARSE["problem"]["P"] |= {
    "rows": [0, 1] * 2**14,
    "cols": [0, 1] * 2**14,
    "values": [2**-14] * 2**15,
}


def to_word(value):
    """Write a part of a command as JSON: text as it is, and other bytes compressed."""
    if not isinstance(value, bytes):
        return value
    if value.isascii() and b"\0" not in value:
        return value.decode()
    return {"zlib": base64.b64encode(zlib.compress(value, 9)).decode()}


def from_word(word):
    return zlib.decompress(base64.b64decode(word["zlib"])) if isinstance(word, dict) else word


def dump(redis):
    """Write each key as the command that makes it."""
    commands = []
    for key in sorted(redis.keys()):
        if key.startswith((b"rq:worker", b"goldeq:formats")):
            continue  # These expire with their processes, and name this machine.
        match redis.type(key):
            case b"string":
                command = ["SET", key, redis.get(key)]
            case b"hash":
                command = ["HSET", key, *(v for pair in redis.hgetall(key).items() for v in pair)]
            case b"list":
                command = ["RPUSH", key, *redis.lrange(key, 0, -1)]
            case b"set":
                command = ["SADD", key, *redis.smembers(key)]
            case _:
                scored = redis.zrange(key, 0, -1, withscores=True)
                command = ["ZADD", key, *(v for name, at in scored for v in (f"{at:.0f}", name))]
        commands.append(list(map(to_word, command)))
    return commands


def restore(service, stored_format):
    copy = json.loads((FOLDER / f"jobs-format-{stored_format}.json").read_text())
    with service.redis() as redis, redis.pipeline() as pipeline:
        for command in copy["redis"]:
            # A lease's time would mean nothing on another day's clock.
            if command[1] != "goldeq:leases":
                pipeline.execute_command(*map(from_word, command))
        pipeline.execute()
    return copy


def record(service):
    """Store jobs of every kind and state, and note how the API answers for the ended ones."""
    ended = {
        "affine": service.client.post("/v1/jobs?wait=60", **REPEATED).json(),
        "packed": service.client.post("/v1/jobs?wait=60", **PACKED).json(),
        "cournot": service.solve(MARKET),
        "batch": service.solve({"requests": [small(), {}]}, "/v1/batches"),
        "model": service.client.post("/v1/jobs?wait=60", **KEYED_MODEL).json(),
        "failed": service.solve(indefinite()),
    }
    trace = service.client.get(f"/v1/jobs/{ended['affine']['id']}/trace").json()
    service.members("spare")[0].suspend()
    unended = {"running": service.submit(lasting(1))}
    service.running(unended["running"])
    service.members("worker")[0].suspend()
    unended["affine"] = service.submit(small(2))
    unended["cournot"] = service.submit(MARKET)
    unended["packed"] = service.submit(SPARSE)
    unended["batch"] = service.submit({"requests": [small(3), small(4)]}, "/v1/batches")
    unended["model"] = service.submit(MODEL)
    # This job does not end here, so nothing is sent.
    hooked = f"/v1/jobs?webhook=http://{service.settings['webhook_hosts']}/"
    unended["webhook"] = service.submit(small(), hooked)
    with service.redis() as redis:
        return {"redis": dump(redis), "ended": ended, "trace": trace, "unended": unended}


if __name__ == "__main__":
    hooks = {"webhook_hosts": f"127.0.0.1:{free_port()}", "webhook_secrets": "A" * 32}
    # A century, so that the lists of jobs in the copy are never pruned.
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder), result_ttl=3 * 10**9, **hooks) as live,
    ):
        copy = record(live)
    with (FOLDER / f"jobs-format-{FORMAT}.json").open("x") as file:
        file.write(json.dumps(copy, indent=1) + "\n")
