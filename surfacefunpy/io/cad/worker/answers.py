"""The questions that the process answers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from . import model
from .layout import lay_out
from .model import Array, Progress, Unsupported
from .patches import Layout, sample, surface


def _logged(path: str, stage: str, items: list[Any]) -> Iterator[Any]:
    """Yield the items. The log gets a line with the stage and their number, and then a dot for each that is done."""
    with open(path, "ab", buffering=0) as log:
        log.write(f"\n{stage}:{len(items)}:".encode())
        for item in items:
            yield item
            log.write(b".")


def _answer(source: str, asked: dict[str, Array], progress: Progress) -> dict[str, Any]:
    """Sample the patches in the question at its sites. If it has none, lay them out and sample them on its grid."""
    loose = model.load(source)
    if "face" in asked:
        layout = Layout(*(asked[name] for name in Layout._fields))
        return {"points": surface(layout, asked["patch"], asked["s"], asked["t"])}
    faces, evenness = lay_out(asked["size"].item(), progress)
    n = int(np.clip(np.sqrt(asked["budget"] / len(evenness)), *asked["nodes"]))
    points = np.concatenate([sample(face, n) for face in progress("sampling faces", faces)])
    areas = [model.measure(2, int(face.face[0])) for face in faces]
    layout = Layout(*map(np.concatenate, zip(*faces)))
    return {"points": points, "evenness": evenness, "areas": areas, "loose": loose, **layout._asdict()}


def main(source: str, question: str, answer: str) -> None:
    """Answer the question in one file about the model in another. A refusal is an answer too."""
    try:
        with np.errstate(all="ignore"):
            found = _answer(source, dict(np.load(question)), partial(_logged, f"{answer}.log"))
    except Unsupported as refusal:
        found = dict(zip(("refusal", "place"), refusal.args))
    np.savez(answer, **found)
