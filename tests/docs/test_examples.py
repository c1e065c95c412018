"""The code in the README and the manual runs."""

import re
import shlex
from pathlib import Path

import pytest

from surfspec.cli import main

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
NOT_RUN = "# Not run by the tests"
BLOCK = re.compile(r"^( *)```(python|sh)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
TETRAHEDRON = "v 1 1 1\nv 1 -1 -1\nv -1 1 -1\nv -1 -1 1\nf 1 2 3\nf 1 4 2\nf 1 3 4\nf 2 4 3\n"


def blocks(page):
    """The language of each block, the number of lines before it, and its code."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        yield block[2], text.count("\n", 0, block.start(3)), re.sub(f"(?m)^{block[1]}", "", block[3])


def name(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks(page))], ids=name)
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.obj").write_text(TETRAHEDRON)
    namespace = {"__name__": "__main__"}
    for language, before, code in blocks(page):
        if language == "sh":
            for command in re.findall(r"^surfspec (.*)", code, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0, command
            continue
        program = compile("\n" * before + code, str(page), "exec")
        if not code.startswith(NOT_RUN):
            exec(program, namespace)


def test_only_the_slurm_example_is_not_run():
    skipped = [code for page in PAGES for _, _, code in blocks(page) if code.startswith(NOT_RUN)]
    assert len(skipped) == 1 and "SLURMCluster" in skipped[0]


def test_the_readme_tests_as_continuous_integration_does():
    _, test = (code.strip() for language, _, code in blocks(README) if language == "sh")
    assert f"\n{test} || exit 1\n" in (ROOT / ".ci" / "run").read_text()


@pytest.mark.slow
def test_the_main_job_of_the_readme(capsys):
    job, _ = (code for language, _, code in blocks(README) if language == "sh")
    assert main(shlex.split(job.partition("python -m surfspec")[2])) == 0
    assert re.search(r"^ *1000 +158\.52046", capsys.readouterr().out, re.MULTILINE)
