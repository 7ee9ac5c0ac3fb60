"""These tests add challengers that the product has never heard of, from this file alone."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from tailwatch import InputError, estimate_risk
from tailwatch.config.model import METHODS, Method
from tailwatch.diagnostics import note
from tailwatch.forecast.models.past_days import PastDaysModel
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.spec import MarginalSpec
from tests.projects import generated_prices

UNRELATED = Method(
    family="copula",
    keys={"decay"},
    marginal=lambda model: MarginalSpec("zero", "ewma", "normal", "parametric", decay=model.decay),
    copula=lambda model: CopulaSpec("independent"),
)


@pytest.fixture(autouse=True)
def new_methods(monkeypatch):
    monkeypatch.setitem(METHODS, "unrelated", UNRELATED)
    monkeypatch.setitem(METHODS, "mirrored", Method(family="mirrored"))


class MirroredModel(PastDaysModel):
    family = "mirrored"

    def past_days(self):
        return np.vstack([super().past_days(), -super().past_days()])

    def diagnostics(self):
        return [note("mirrored", "Each day is also drawn with the opposite sign.")]


def test_a_new_family_draws_its_own_scenarios_and_gives_its_own_remarks():
    prices = generated_prices()
    result = estimate_risk(prices, model={"method": "mirrored"}, horizons=[1], confidence=[0.95])
    days = np.diff(np.log(prices), axis=0)
    losses = -np.expm1(np.vstack([days, -days])).mean(axis=1)
    assert result.risk["var"][0] == pytest.approx(np.quantile(losses, 0.95, method="inverted_cdf"), rel=1e-5)
    assert "Note: Each day is also drawn with the opposite sign." in result.warnings


def test_it_can_be_named_and_takes_only_its_own_keys():
    result = estimate_risk(generated_prices(), model={"method": "unrelated"}, horizons=[1], confidence=[0.99])
    whole, sigma = result.risk.iloc[0], np.linalg.norm(result.marginals["next_sigma"]) / 3
    assert whole["var"] == pytest.approx(stats.norm.ppf(0.99) * sigma, abs=4 * whole["var_se"] + 2 * sigma**2)
    with pytest.raises(InputError, match="tails has no effect"):
        estimate_risk(generated_prices(), model={"method": "unrelated", "tails": "gpd"})


def test_every_method_is_read_from_the_settings_without_importing_kernels():
    script = (
        "import sys; from tailwatch.config.settings import METHODS, Model;"
        "[Model(method=name) for name in METHODS]; print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
