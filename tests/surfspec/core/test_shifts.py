"""Solving at many shifts, on executors and with progress bars."""

import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import surfspec as ss


def everything(s, **options):
    L, contour = s.L + s.J, ss.Circle(2, 1.5, nodes=16)
    return np.concatenate(
        [
            ss.feast(L, contour, **options).values,
            ss.beyn(lambda z: z * s.I - L, contour, **options).values,
            ss.pseudospectrum(L, [1, 3j], **options),
            ss.estimate_count(L, contour, 4, **options),
            [ss.evolve(A, s.x, 0.1, **options).norm() for A in (L, s.L)],
            [ss.apply_function(np.sqrt, s.L, s.x * s.y, **options).norm()],
        ]
    )


@pytest.mark.slow
def test_executors_give_the_serial_result(ball):
    distributed = pytest.importorskip("distributed")
    s = ball(6)
    serial = everything(s)
    with ThreadPoolExecutor(2) as pool:
        assert everything(s, executor=pool) == pytest.approx(serial, abs=1e-10)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "processes": False,
        "protocol": "tcp://",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster, distributed.Client(cluster) as client:
        assert everything(s, executor=client) == pytest.approx(serial, abs=1e-10)


@pytest.fixture
def interruptible():
    """A process that starts in the background, as under nohup, ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_leaves_the_remaining_shifts_undone(ball, interruptible):
    s, calls, once = ball(6), [], threading.Lock()

    def T(z):
        calls.append(z)
        if len(calls) > 5 and once.acquire(blocking=False):
            _thread.interrupt_main()
        return z * s.I - s.L

    with pytest.raises(KeyboardInterrupt):
        ss.pseudospectrum(T, np.linspace(0, 5, 5000) + 1j)
    assert len(calls) < 1000


def test_progress_is_shown_on_request(ball, capsys):
    ss.feast(ball(6).L, ss.Circle(2, 1), progress=True)
    assert "shifts" in capsys.readouterr().err
