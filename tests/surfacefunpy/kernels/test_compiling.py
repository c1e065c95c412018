"""Kernels compile wherever the package is installed."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest

import surfacefunpy as sf


@pytest.fixture
def read_only_kernel(tmp_path, monkeypatch):
    """Loads a kernel whose folder and home hold plain files where the caches would go, which also stops root."""
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    source = "from surfacefunpy.kernels.compiling import compiled\n@compiled()\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "kernel.py").write_text(source)

    def load():
        spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.twice

    return load


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX homes and permissions")
@pytest.mark.parametrize("private", [True, False])
def test_a_read_only_install_caches_only_in_a_private_folder(read_only_kernel, tmp_path, private):
    folder = tmp_path / "temporary" / f"surfacefunpy-kernels-{os.getuid()}"
    if not private:
        folder.mkdir()
        folder.chmod(0o777)
    assert read_only_kernel()(21) == 42
    assert any(folder.rglob("*.nbi")) == private
    assert numba.config.CACHE_DIR == ""


@pytest.mark.slow
def test_a_change_to_a_callees_file_reaches_the_cached_caller(tmp_path):
    (package := tmp_path / "kernels").mkdir()
    shutil.copy(Path(sf.__file__).parent / "kernels" / "compiling.py", package)
    kernel = "from .compiling import compiled\n{}\n@compiled()\ndef {}():\n    return {}\n".format
    (package / "caller.py").write_text(kernel("from .callee import inner", "outer", "inner()"))
    script = "from kernels.caller import outer; print(outer(), len(outer.stats.cache_hits))"

    def run(number):
        (package / "callee.py").write_text(kernel("", "inner", number))
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert [run(1), run(2), run(2)] == [["1", "0"], ["2", "0"], ["2", "1"]]


def test_no_kernel_goes_round_the_decorator():
    sources = Path(sf.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "cache=True" in path.read_text(encoding="utf-8")] == ["compiling.py"]
