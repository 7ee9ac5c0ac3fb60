"""A challenger that the product has never heard of, from this file alone."""

import numpy as np
import pytest
from scipy import stats

from tailwatch import InputError, estimate_risk
from tailwatch.models.method import Method
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.spec import MarginalSpec
from tests.projects import generated_prices


class Unrelated(Method):
    name = "unrelated"
    keys = frozenset({"decay"})

    def marginal(self):
        return MarginalSpec("zero", "ewma", "normal", "parametric", decay=self.model.decay)

    def copula(self):
        return CopulaSpec("independent")


def test_it_can_be_named_and_takes_only_its_own_keys():
    result = estimate_risk(generated_prices(), model={"method": "unrelated"}, horizons=[1], confidence=[0.99])
    whole, sigma = result.risk.iloc[0], np.linalg.norm(result.marginals["next_sigma"]) / 3
    assert whole["var"] == pytest.approx(stats.norm.ppf(0.99) * sigma, abs=4 * whole["var_se"] + 2 * sigma**2)
    with pytest.raises(InputError, match="tails has no effect"):
        estimate_risk(generated_prices(), model={"method": "unrelated", "tails": "gpd"})
