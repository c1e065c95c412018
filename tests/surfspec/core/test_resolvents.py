"""Contours, and solving at many shifts."""

import _thread
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss
from surfspec.core.resolvents import Family, Resolvents


@pytest.mark.parametrize("contour", [ss.Circle(1 - 2j, 3, nodes=41), ss.Ellipse(5, 2, 1, nodes=80)])
def test_the_rule_gives_cauchys_integral(contour):
    inner = contour.center + 0.3 + 0.1j
    assert sum(w * np.exp(z) / (z - inner) for z, w in contour) == pytest.approx(np.exp(inner), rel=1e-12)
    assert contour.filter([inner, inner + 20]) == pytest.approx([1, 0], abs=1e-12)
    assert len(contour) == len(contour.points) == contour.nodes


@pytest.mark.parametrize(
    "arguments", [(0, 0), (0, -1), (0, 1j), (np.nan, 1), ("0", 1), (0, 1, 1), (0, 1, 8.0), (1, 1e-17)]
)
def test_bad_contours_are_refused(arguments):
    with pytest.raises(ValueError, match=r"must be|rounding"):
        ss.Circle(*arguments)


@pytest.mark.parametrize(("extra", "factorizations"), [(0, 4), (1j, 8)])
def test_sums_equal_plain_solves_and_conjugates_share_factors(ball, extra, factorizations):
    s, contour = ball(6), ss.Circle(2, 1, nodes=8)
    L, F = s.L + s.J + extra * s.x * s.I, sf.Quasimatrix([s.x + 1j * s.z**2, s.y])
    plain = sum(w * (z * s.I - L).solve(F) for z, w in contour)
    for T in (L, lambda z: z * s.I - L):
        with Resolvents(T) as resolvents:
            assert (resolvents.sums(contour.points, contour.weights, F)[0] - plain).norm() < 1e-12
            assert len(resolvents.family._kept) == factorizations


def test_a_boundary_condition_can_break_the_symmetry():
    L = -sf.laplacian(sf.disk(order=4))
    assert Family(lambda z: L.with_bc(sf.Robin(z))).mirrors(1 + 1j)
    assert not Family(lambda z: L.with_bc(sf.Robin(1j * z))).mirrors(1 + 1j)


def test_factorizations_are_kept_within_the_budget(ball, monkeypatch):
    s, contour, calls = ball(6), ss.Circle(2, 1, nodes=16), []
    L, F, inverse = s.L + s.J, sf.Quasimatrix([s.x]), sf.SurfaceOp.inverse
    each = (1j * s.I - L).inverse().nbytes
    monkeypatch.setattr(sf.SurfaceOp, "inverse", lambda *given: calls.append(1) or inverse(*given))
    for memory, expected in [(None, 8), (3.5 * each, 13), (0, 16)]:
        calls.clear()
        with Resolvents(L, memory=memory) as resolvents:
            first, second = (resolvents.sums(contour.points, contour.weights, F)[0] for _ in range(2))
        assert len(calls) == expected and (first - second).norm() == 0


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


def test_an_interrupt_leaves_the_remaining_shifts_undone(ball):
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
