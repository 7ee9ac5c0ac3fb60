from datetime import date

import numpy as np
import pytest

from tailwatch.application.runs import Run
from tailwatch.application.stress import run_replay, store_stress_tests
from tailwatch.errors import InputError
from tests.application.days import opened
from tests.projects import Project, generated_prices


def test_a_portfolio_that_cannot_be_replayed_is_named_and_spares_the_others(tmp_path, caplog):
    prices = generated_prices()
    prices.iloc[:100, 2] = np.nan
    project = Project(tmp_path, None, prices=prices)
    project.append("[portfolios.old]\nweights = { A = 1 }")
    settings, portfolios = opened(project)
    question = portfolios, date(2020, 2, 3), date(2020, 9, 1)
    with pytest.raises(InputError, match="no price by 2020-02-03 for C"):
        run_replay(*question, "main")
    store_stress_tests(Run("stress replay", settings), portfolios, None, run_replay(*question))
    assert project.view("stress_replays")["portfolio"].tolist() == ["old"]
    assert "Portfolio main is left out" in caplog.text
