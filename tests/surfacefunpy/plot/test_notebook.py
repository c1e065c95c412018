"""Pictures in a real notebook kernel, and with no display at all."""

import os
import re
from base64 import b64decode
from io import BytesIO

import pytest
from PIL import Image

import surfacefunpy as sf

CELL = """
import surfacefunpy as sf
x, y, z = sf.coordinates(sf.sphere(order=3, refine=0))
x.to_pyvista()
sf.Quasimatrix([x, y, z]).animate(size=1)
"""


@pytest.mark.skipif(os.name != "posix", reason="the kernel is reached through files")
@pytest.mark.slow
def test_a_notebook_shows_the_film_and_no_warning(tmp_path):
    manager = pytest.importorskip("jupyter_client").KernelManager(transport="ipc", ip=str(tmp_path / "k"))
    manager.start_kernel()
    client, messages = manager.blocking_client(), []
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        client.execute_interactive(CELL, output_hook=messages.append, timeout=240)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    shown = [message["content"] for message in messages if message["msg_type"] not in ("status", "execute_input")]
    assert len(shown) == 1, shown
    gif = re.search(r"image/gif;base64,([^\"]+)", shown[0]["data"]["text/html"])[1]
    assert Image.open(BytesIO(b64decode(gif))).n_frames == 3


def test_with_no_notebook_the_film_plays_in_a_window_or_asks_for_a_name(monkeypatch, capsys):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    F = sf.Quasimatrix(sf.coordinates(sf.sphere(order=3, refine=0)))
    F.animate()
    assert "animate('film.gif')" in capsys.readouterr().err
    frames = []
    monkeypatch.setattr(pyplot, "get_backend", lambda: "tkagg")
    monkeypatch.setattr(pyplot, "show", lambda: pyplot.gcf().canvas.draw() or frames.extend(pyplot.gca().images))
    F.animate(size=1, backend="matplotlib")
    pyplot.close()
    assert len(frames) == 3
