"""A sample as the factor-copula model takes it, and the marginals of its components."""

from collections.abc import Sequence

from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.sample import Sample
from tailwatch.risk.factor_model.decomposition import Component, Decomposition, decompose, fit_component
from tailwatch.risk.factor_model.series import Kind, Series
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.marginals.spec import MarginalSpec


def find_common_factors(sample: Sample) -> Decomposition:
    return decompose(
        [
            Series(
                w.factor.label,
                w.dates,
                w.returns,
                w.weekdays,
                _kind(w.factor),
                w.factor in sample.followers,
                w.regressor,
            )
            for w in sample.windows
        ]
    )


def fit_components(components: Sequence[Component], spec: MarginalSpec | None) -> list[Marginal]:
    assert spec is not None
    marginals = []
    for component in components:
        try:
            marginals.append(fit_component(component, spec))
        except InputError as error:
            raise InputError(f"{component.name}, after the common factors: {error}") from None
    return marginals


def _kind(factor: RiskFactor) -> Kind:
    if not factor.in_logs:
        return "difference"
    return "log" if factor.kind == "vol" else "price"
