from tailwatch.config.operations import Limits
from tailwatch.monitoring.limits import limit_uses


def test_a_figure_at_its_limit_is_no_breach_and_an_absent_one_is_unknown():
    uses = limit_uses(Limits(var=0.03, es=0.04, es_amount=500), {"var": 0.03, "es": 0.041, "var_amount": 9e9})
    assert [(use.measure, use.in_money, use.breached, use.unknown) for use in uses] == [
        ("VaR", False, False, False),
        ("ES", False, True, False),
        ("ES", True, False, True),
    ]
