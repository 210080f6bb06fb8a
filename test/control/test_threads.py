"""A regulator in a user's program leaves the other cores, and the user's settings, alone."""

import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.plants import CASES
from ddor_ros import DdorError, Regulator
from ddor_ros.control.threads import one_thread
from support.processes import environment


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def three_threads():
    with threadpool_limits(3, "blas"):
        yield


def test_the_identifier_works_on_one_thread(monkeypatch):
    record = CASES["motor"].plant.record(np.random.default_rng(0))
    regulator, seen, before = Regulator.from_experiment(record, (1, 20)), [], threads()
    monkeypatch.setattr(regulator.identifier, "update", lambda _: seen.append(threads()))
    for _ in range(regulator.design.batch):
        regulator.step(0.0)
    assert seen == [{1}] and threads() == before and 3 in before


def test_a_refused_design_gives_the_setting_back():
    before = threads()
    with pytest.raises(DdorError):
        Regulator.from_experiment(CASES["motor"].plant.record(np.random.default_rng(0)), (20, 1))
    assert threads() == before


def test_the_setting_comes_back_when_the_last_caller_leaves_in_any_order():
    before, first, second = threads(), ExitStack(), ExitStack()
    first.enter_context(one_thread())
    second.enter_context(one_thread())
    first.close()
    assert threads() == {1}
    second.close()
    assert threads() == before


def test_the_blas_that_scs_brings_later_is_limited_too():
    """Its wheel has one thread in any case, so this goes by the libraries that are limited."""
    script = """
from ddor_ros.control import threads
with threads.one_thread():
    import scs, threadpoolctl
    with threads.one_thread():
        limited = {own["filepath"] for own in threads._limits[-1][0].info()}
assert limited == {own["filepath"] for own in threadpoolctl.threadpool_info()}
assert not threads._limits
"""
    assert subprocess.run([sys.executable, "-c", script], env=environment()).returncode == 0
