"""The study behind the figures in docs/errors.md."""

import runpy
from pathlib import Path

import pytest


@pytest.mark.slow
def test_nothing_is_wrong_in_silence_and_errors_are_honest():
    study = runpy.run_path(str(Path(__file__).with_name("study.py")))
    outcomes = [study["outcome"](family, number) for family in study["FAMILIES"] for number in range(study["EACH"])]
    found = study["Summary"].of(outcomes)
    assert found.problems >= 300 and min(found.wrong, found.well_resolved) > found.problems / 5
    assert found.silent == 0
    assert found.false_alarms <= 0.02 * found.well_resolved
    assert found.covered >= 0.99 and 1 <= found.median <= 10


@pytest.mark.slow
def test_no_call_is_wrong_in_silence():
    study = runpy.run_path(str(Path(__file__).with_name("study_calls.py")))
    outcomes = [study["outcome"](name, number) for name in study["CALLS"] for number in range(study["EACH"])]
    wrong, well_resolved, silent, false_alarms = map(sum, zip(*outcomes))
    assert len(outcomes) >= 300 and min(wrong, well_resolved) > len(outcomes) / 6
    assert silent == 0 and false_alarms <= 0.02 * well_resolved
