from unittest.mock import MagicMock

import pytest
from numba import njit

from tailwatch.forecast import warmup
from tailwatch.risk.marginals import garch_kernel
from tailwatch.system import start_child


def test_the_half_without_garch_leaves_its_search_to_the_other(monkeypatch):
    monkeypatch.setattr(garch_kernel, "fit", search := MagicMock(wraps=garch_kernel.fit))
    warmup._forecast_without_garch()
    assert not search.called
    warmup._fit_garch()
    assert search.called


@pytest.mark.parametrize(("cores", "kernels", "children"), [(2, 0, 0), (1, 1, 0), (2, 2, 1)])
def test_a_child_is_started_only_to_compile_on_a_second_core(monkeypatch, cores, kernels, children):
    monkeypatch.setattr(warmup, "usable_cores", lambda: cores)
    monkeypatch.setattr(warmup, "start_child", start := MagicMock())
    with warmup.explaining_compilation():
        for _ in range(kernels):
            njit(lambda: 1)()
    assert start.call_count == start.return_value.__exit__.call_count == children


def test_the_child_does_its_half_and_ends():
    with start_child(warmup.__name__, ["_fit_garch"]) as child:
        assert child.wait(300) == 0
