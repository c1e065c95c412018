"""The manual builds, and describes everything that is exported."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import surfacefunpy
import surfspec
from surfacefunpy import runtime

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted((ROOT / "docs").glob("*.md"))


def exported(module):
    return [name for name in module.__all__ if name != "__version__"]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    command = [sys.executable, "-m", "sphinx", "-W", "-q", str(ROOT / "docs"), str(folder)]
    return folder, subprocess.run(command, capture_output=True, text=True, timeout=600)


def test_the_manual_builds_without_warnings(built):
    _, run = built
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("module", [surfacefunpy, surfspec, runtime], ids=lambda module: module.__name__)
def test_the_reference_has_every_exported_name_with_a_docstring(built, module):
    html = (built[0] / "reference.html").read_text(encoding="utf-8")
    names = [name for name in exported(module) if module is not runtime or name not in surfacefunpy.__all__]
    assert [name for name in names if f'id="{module.__name__}.{name}"' not in html] == []
    assert [name for name in names if not getattr(module, name).__doc__] == []


def test_the_reference_leaves_out_what_only_the_layers_use(built):
    html = (built[0] / "reference.html").read_text(encoding="utf-8")
    assert "SurfaceMesh.submesh" in html and "SurfaceMesh.require_same" not in html and "Spectrum.negated" not in html


def test_every_exported_name_is_described_outside_the_reference():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES if page.stem != "reference")
    names = exported(surfacefunpy) + exported(surfspec)
    assert [name for name in names if not re.search(rf"(`|\bsf\.|\bss\.){name}\b", text)] == []


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    links = set(re.findall(r"\((docs/[^)#]+)", (ROOT / "README.md").read_text(encoding="utf-8")))
    assert {f"docs/{page.name}" for page in PAGES if page.stem != "index"} <= links
    assert [link for link in links if not (ROOT / link).is_file()] == []
