import io
import os
import zipfile

import numpy as np
import pytest

import mpsmagic as mm
from mpsmagic import files


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "data"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), files.atomic_write(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_an_unwritable_path_is_our_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(mm.MpsMagicError, match="Cannot write"):
        files.write_json(tmp_path / "file" / "below", {})


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(mm.MpsMagicError, match="ordinary file"):
        files.write_json(tmp_path / "pipe", {})
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize("read", [mm.load_samples, mm.prepare])
def test_a_header_that_claims_a_huge_array_is_refused(tmp_path, read):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**6)})
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("arr_0.npy", header.getvalue())
    with pytest.raises(mm.MpsMagicError, match="header claims"):
        read(tmp_path / "huge.npz")


@pytest.mark.parametrize("read", [mm.load_samples, mm.prepare])
def test_nothing_is_unpickled(tmp_path, read):
    np.save(tmp_path / "objects.npy", np.array([{}], object))
    with pytest.raises(mm.MpsMagicError, match="pickled"):
        read(tmp_path / "objects.npy")
