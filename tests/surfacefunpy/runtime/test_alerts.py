"""Muting warnings in one thread leaves the others alone."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from surfacefunpy.runtime import muted_warnings


def test_overlapping_threads_mute_only_themselves():
    inside, heard = threading.Barrier(3, timeout=60), threading.Barrier(3, timeout=60)

    def noisy():
        with muted_warnings():
            inside.wait()
            warnings.warn("muted", stacklevel=1)
            heard.wait()
            return np.float64(1) / 0

    with pytest.warns(Warning) as seen, ThreadPoolExecutor(2) as pool:
        tasks = [pool.submit(noisy) for _ in range(2)]
        inside.wait()
        warnings.warn("meanwhile", stacklevel=1)
        heard.wait()
        assert [task.result() for task in tasks] == [np.inf, np.inf]
        warnings.warn("afterwards", stacklevel=1)
    assert [str(warning.message) for warning in seen] == ["meanwhile", "afterwards"]


def test_muting_overrides_a_later_filter_and_ends_with_an_error():
    for _ in range(2):
        warnings.simplefilter("error")
        with pytest.raises(KeyError), muted_warnings():
            warnings.warn("muted", stacklevel=1)
            raise KeyError
        with pytest.raises(UserWarning):
            warnings.warn("heard", stacklevel=1)
