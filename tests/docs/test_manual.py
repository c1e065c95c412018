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
PAGES = sorted((ROOT / "docs").rglob("*.md"))
LOOK_UP = {"command-line", "gallery", "migrating", "performance", "reference"}
GUIDE = [page for page in PAGES if page.parent.name == "docs" and page.stem not in LOOK_UP]
WORDS_IN_AN_HOUR = 12_000


def exported(module):
    return [name for name in module.__all__ if name != "__version__"]


def prose(page):
    """The text of a page without its blocks of code."""
    return re.sub(r"(?ms)^```.*?^```$", "", page.read_text(encoding="utf-8"))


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


def test_the_readme_links_to_every_page():
    links = set(re.findall(r"\((docs/[^)#]+)", (ROOT / "README.md").read_text(encoding="utf-8")))
    assert {page.relative_to(ROOT).as_posix() for page in PAGES if page.stem != "index"} <= links


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_links_from_outside_the_manual_lead_somewhere(name):
    """Sphinx checks those inside it."""
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", (ROOT / name).read_text(encoding="utf-8")):
        assert (ROOT / path).is_file(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", prose(ROOT / path))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_guide_can_be_read_in_an_hour():
    words = {page.stem: sum(any(map(str.isalnum, word)) for word in prose(page).split()) for page in GUIDE}
    assert sum(words.values()) <= WORDS_IN_AN_HOUR, f"Move methods and rare cases to docs/background: {words}"
