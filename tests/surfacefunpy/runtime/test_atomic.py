"""A file is whole or untouched, whoever writes it."""

import errno
import os

import pytest

import surfacefunpy as sf
from surfacefunpy.runtime import replacing
from surfacefunpy.runtime.atomic import discard_drafts
from surfspec.cli import main


def test_a_failure_keeps_the_old_file_and_leaves_no_draft(tmp_path):
    (path := tmp_path / "old.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert (os.listdir(tmp_path), path.read_text()) == (["old.txt"], "old")


def test_only_a_files_own_drafts_are_discarded(tmp_path):
    with replacing(tmp_path / "a.txt") as mine, replacing(tmp_path / "b.txt") as other:
        mine.touch(), other.touch()
        discard_drafts([tmp_path / "a.txt", tmp_path / "no" / "folder.txt"])
        assert os.listdir(tmp_path) == [other.name]
        mine.touch()


@pytest.mark.parametrize("name", ["a.npz", "a.vtu", "a.png", "a.gif", "a.csv"])
def test_every_writer_flushes_before_it_replaces(tmp_path, monkeypatch, name):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (path := tmp_path / name).write_text("old")
    f = sf.coordinates(sf.rectangle(order=2))[0]
    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setenv("SURFACEFUNPY_PLOT_BACKEND", "matplotlib")
    writers = {
        ".npz": lambda: sf.save(path, f),
        ".vtu": lambda: sf.export_vtu(path, f),
        ".png": lambda: f.plot(path, size=1),
        ".gif": lambda: sf.Quasimatrix([f, -f]).animate(path, size=1),
    }
    if path.suffix == ".csv":
        assert main(["eigs", "rectangle", "-k", "1", "--no-errors", "-o", str(path)]) == 1
    else:
        with pytest.raises(OSError, match="No space"):
            writers[path.suffix]()
    assert (os.listdir(tmp_path), path.read_text()) == ([name], "old")
