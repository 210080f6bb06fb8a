"""A regulator in a user's program leaves the other cores, and the user's settings, alone."""

from contextlib import ExitStack

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.plants import CASES
from ddor_ros import DdorError, Regulator
from ddor_ros.control.threads import one_thread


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
