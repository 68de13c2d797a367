"""The child process that reads files."""

import io
import json
import sys
import threading
import zipfile

import numpy as np
import psutil
import pytest

from app.errors import ApiError
from app.files.contents import make_request
from app.files.extracts import make_table
from app.files.reader import read_file
from schemas.uploads import UploadOptions
from tests.files.samples import ARRAYS, CLEAN, FIRMS, LIMIT, mat, slow_workbook
from tests.support.service import spawned_children


def read(data, make=make_table, seconds=120):
    return read_file(make, data, UploadOptions(), LIMIT, seconds)


def refused(data, **task):
    with pytest.raises(ApiError) as caught:
        read(data, **task)
    return caught.value.problem


def readers():
    return spawned_children(psutil.Process())


def test_firms_notes_and_places_come_back(tmp_path, monkeypatch):
    (tmp_path / "app.py").write_text("raise SystemExit('the working directory was imported')")
    monkeypatch.chdir(tmp_path)
    report, made = read(f"Title\n{CLEAN}".encode())
    assert json.loads(made)["firms"] == FIRMS
    assert report.origins["/problem/firms"].rows == [3, 4]
    assert "Title" in report.notes[0]


def test_faults_come_back_with_their_fields():
    found = refused(b"name,mc\nAlder,x\n").errors[0]
    assert (found.row, found.column, found.choices[0].option) == (2, "B", "skip_rows")


def test_a_reader_that_hangs_is_ended():
    problem = refused(slow_workbook(), seconds=1)
    assert problem.status == 413
    assert "GOLDEQ_READ_TIMEOUT" in problem.detail
    assert not readers()


def test_a_reader_that_is_killed_gives_an_error():
    done = threading.Event()

    def kill_reader():
        while not done.wait(0.05):
            if found := readers():
                return found[0].kill()
        return None

    killer = threading.Thread(target=kill_reader)
    killer.start()
    try:
        assert "crashed" in refused(slow_workbook()).detail
    finally:
        done.set()
        killer.join()


def test_a_mat_file_with_an_unknown_number_type_is_refused():
    """SciPy looks the type up in a table without a bounds check, and may crash."""
    doubles = b"\x09\0\0\0\x20\0\0\0"
    data = mat(ARRAYS)
    assert doubles in data
    assert (
        refused(data.replace(doubles, b"\xff\x7f" + doubles[2:]), make=make_request).status == 422
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory limit")
def test_an_array_that_claims_too_much_memory_is_refused():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive, archive.open("q.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (1 << 28,)}
        np.lib.format.write_array_header_1_0(member, header)
    assert "memory" in refused(buffer.getvalue(), make=make_request).detail
