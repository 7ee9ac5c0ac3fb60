import pytest

from tailwatch.config.model import Model


@pytest.mark.parametrize(
    ("given", "correlation"),
    [
        ({}, "market-dcc"),
        ({"copula": "gaussian", "copula_estimator": "kendall"}, "market-dcc"),
        ({"copula": "independent"}, "constant"),
        ({"copula": "independent", "correlation": "dcc"}, "constant"),
        ({"copula_estimator": "likelihood"}, "constant"),
        ({"copula_structure": "common"}, "constant"),
        ({"copula_structure": "common", "correlation": "dcc"}, "dcc"),
    ],
)
def test_correlations_move_unless_another_key_asks_for_one_matrix(given, correlation):
    model = Model(**given)
    assert model.correlation == correlation
    assert Model(**model.in_effect()) == model
