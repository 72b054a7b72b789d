"""Writing where the system objects."""

import os
import threading
from pathlib import Path

import pytest
from dispatch_grids import tiny_case

import pp_reconfig as ppr


def test_a_denied_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def deny(*arguments):
        tries.append(arguments)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", deny)
    with pytest.raises(ppr.InputError, match=r"cannot be written \(Access is denied\)"):
        ppr.write(tiny_case(), tmp_path / "case.m")
    assert len(tries) == 1


def test_a_temporary_folder_that_is_held_open_does_not_fail_the_write(tmp_path, monkeypatch):
    def hold(*_, **__):
        raise PermissionError(13, "The file is being used by another process")

    with monkeypatch.context() as patch:
        patch.setattr(os, "rmdir", hold)
        ppr.write(tiny_case(), tmp_path / "case.m")
    assert ppr.read(tmp_path / "case.m")["baseMVA"] == tiny_case()["baseMVA"]


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "case.m")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path(path).read_text()), daemon=True)
    reader.start()
    ppr.write(tiny_case(), path)
    reader.join(10)
    assert path.is_fifo()
    assert received[0].startswith("function mpc = case")
