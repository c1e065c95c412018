"""The command as a process: pipes and signals."""

import os
import signal
import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "surfspec"]
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")


@pytest.mark.slow
def test_a_closed_pipe_is_silent_and_the_file_is_written(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    words = [*COMMAND, "info", "cube", "-o", tmp_path / "cube.npz"]
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert (tmp_path / "cube.npz").exists()


def test_ctrl_c_gives_one_line():
    script = """
import signal, sys, surfspec, surfspec.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
eigs = surfspec.eigs
surfspec.eigs = lambda *arguments, **options: print("begun", file=sys.stderr) or eigs(*arguments, **options)
sys.exit(surfspec.cli.main("eigs blob --order 20 -k 3000".split()))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            assert process.stderr.readline() == "begun\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120) == ("", "surfspec: interrupted\n")
        finally:
            process.kill()
    assert process.returncode == 130


@pytest.mark.slow
def test_a_name_that_the_code_page_lacks_is_escaped(tmp_path):
    (path := tmp_path / "Łódź.obj").write_text("v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n")
    done = subprocess.run(
        [*COMMAND, "info", path], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert "\\u0141ód\\u017a.obj" in done.stdout.decode("cp1252")
