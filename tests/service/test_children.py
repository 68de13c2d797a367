"""The launcher of child processes, on real processes."""

import os
import sys
import time
from contextlib import closing

import psutil
import pytest

from app.errors import ApiError, invalid
from app.files.faults import fault, refusal
from app.runtime.call import Caller
from app.runtime.child import Child, ChildError, ChildLimits
from schemas.errors import FieldError
from tests.support.requests import indefinite, lasting, long_answer, small, small_answer
from tests.support.service import idle_fork, is_alive, spawned_children
from tests.support.waiting import eventually

MIB = 2**20
REMEMBERED = []
REFUSALS = {
    b"request": invalid(FieldError.at(("problem", "q"), "Wrong.")),
    b"file": refusal([fault("Wrong.")]),
}


def echo(channel):
    while True:
        header, body = channel.receive()
        channel.send(header + b" %d" % os.getpid(), body)


def reverse(data):
    print("A stray line must stay out of the channel.", flush=True)
    return len(data), data[::-1]


def variables(data):
    return list(os.environ), data


def remember(data):
    REMEMBERED.append(data)
    return len(REMEMBERED), b""


def refuse(data):
    raise REFUSALS[data]


def misbehave(data):
    if data == b"exit":
        os._exit(3)
    if data == b"raise":
        raise KeyError
    held = b"x" * (300 * MIB if data == b"grow" else 1)
    time.sleep(100)
    return None, held


def test_one_child_serves_many_messages_of_any_length():
    with closing(Child(echo, ChildLimits())) as child:
        [process] = eventually(lambda: spawned_children(psutil.Process()))
        for body in (b"", b"short", os.urandom(3 * MIB)):
            child.send(b"from", body)
            assert child.receive() == (b"from %d" % process.pid, body)
    assert not process.is_running()


def test_a_call_returns_its_value_and_its_bytes():
    data = os.urandom(MIB)
    assert Caller(ChildLimits(seconds=100)).call(reverse, int, data) == (MIB, data[::-1])


def test_a_new_interpreter_gets_no_setting(monkeypatch):
    monkeypatch.setenv("GOLDEQ_API_KEYS", "a-key-of-some-length")
    names, _ = Caller(ChildLimits()).call(variables, list[str], b"")
    assert "PATH" in names
    assert not [name for name in names if name.startswith("GOLDEQ_")]


@pytest.mark.parametrize("name", REFUSALS)
def test_a_refusal_comes_back_as_it_was_raised(name):
    with pytest.raises(ApiError) as caught:
        Caller(ChildLimits()).call(refuse, type(None), name, type(REFUSALS[name].problem))
    assert caught.value.problem.model_dump_json() == REFUSALS[name].problem.model_dump_json()


@pytest.mark.parametrize(
    ("action", "limits", "reason"),
    [
        (b"exit", {}, "crash"),
        (b"raise", {}, "crash"),
        (b"hang", {"seconds": 0.5}, "time"),
        (b"grow", {"resident_bytes": 200 * MIB}, "memory"),
        pytest.param(
            b"grow",
            {"address_space_bytes": 280 * MIB},
            "memory",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it"),
        ),
    ],
)
def test_a_child_that_fails_is_ended_and_the_reason_given(action, limits, reason):
    with pytest.raises(ChildError) as caught:
        Caller(ChildLimits(**limits)).call(misbehave, type(None), action)
    assert caught.value.reason == reason
    assert not spawned_children(psutil.Process())


def test_a_service_that_never_forks_solves_and_cancels(start_service):
    service = start_service(start_method="spawn")
    assert service.solve(small())["result"]["status"] == "converged"
    job_id = service.submit(lasting())
    service.running(job_id)
    service.client.post(f"/v1/jobs/{job_id}/cancel")
    job = service.ended(job_id)
    assert (job["state"], job["result"]["status"]) == ("cancelled", "cancelled")


def test_a_fork_server_gives_each_call_a_process_that_knows_no_earlier_one():
    caller = Caller(ChildLimits(resident_bytes=200 * MIB), preload=[__name__])
    assert [caller.call(remember, int, b"secret")[0] for _ in range(3)] == [1, 1, 1]
    [server] = spawned_children(psutil.Process())
    with pytest.raises(ApiError):
        caller.call(refuse, type(None), b"request")
    assert is_alive(server)

    idle_fork(psutil.Process()).kill()
    eventually(lambda: not is_alive(server))
    assert caller.call(remember, int, b"secret")[0] == 1
    for action, reason in ((b"exit", "crash"), (b"grow", "memory")):
        with pytest.raises(ChildError, match=reason):
            caller.call(misbehave, type(None), action)
        assert not spawned_children(psutil.Process())


def test_a_solver_process_is_kept_until_a_fault_a_cancel_or_a_large_job(start_service):
    service = start_service(kill_grace=0.05)
    service.members("spare")[0].suspend()

    def solver_after(*requests):
        for request in (*requests, small()):
            job = service.solve(request)
        assert job["result"]["x"] == pytest.approx(small_answer())
        return service.solvers()[0].pid

    first = solver_after()
    assert solver_after(small(2), indefinite(), long_answer(2)) == first

    overrun = {"problem": {"kind": "random", "size": 4000}, "solver": {"time_limit": 0.01}}
    seen = [first, solver_after(overrun), solver_after(long_answer(20_000))]
    service.client.post(f"/v1/jobs/{service.running(service.submit(lasting()))['id']}/cancel")
    assert len({*seen, solver_after()}) == 4
    service.members("spare")[0].resume()
