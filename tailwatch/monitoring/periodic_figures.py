"""What annual reports and Form N-PORT ask for."""

import math

import pandas as pd

from tailwatch.monitoring.rules import TEST_NAMES

FIGURE_NAMES = TEST_NAMES | {
    "var": "20-day 99% VaR",
    "reference_var": "the reference's VaR",
    "var_ratio": "VaR over the reference's",
    "utilisation": "use of the limit",
}
# By test, its figures and their columns.
_REPORTED = {
    "absolute_var": {"var": "figure", "utilisation": "utilisation"},
    "relative_var": {
        "var": "var",
        "reference_var": "reference_var",
        "var_ratio": "figure",
        "utilisation": "utilisation",
    },
}


def periodic_figures(compliance: pd.DataFrame) -> pd.DataFrame:
    """Over whatever days of that view are given.

    A row for each portfolio and `figure`: var, reference_var, var_ratio, utilisation, leverage,
    derivatives_exposure and overshootings. `days_over` counts the days beyond the limit; for overshootings,
    the days whose loss was beyond the VaR.
    """
    rows = []
    for (portfolio, rules, test), own in compliance.groupby(["portfolio", "rules", "test"], sort=False):
        over = own["overshot"].eq(True) if test == "overshootings" else own["passed"].eq(False)
        for name, column in _REPORTED.get(test, {test: "figure"}).items():
            values = own.set_index("as_of")[column].dropna().astype(float)
            if values.empty:
                continue
            limited = column == "figure" and (test == "overshootings" or own["threshold"].notna().any())
            period = {"first_date": values.index.min(), "last_date": values.index.max(), "days": len(values)}
            spread = {"lowest": values.min(), "highest": values.max(), "average": values.mean()}
            rest = {"median": values.median(), "days_over": over.sum() if limited else math.nan}
            rows.append({"portfolio": portfolio, "rules": rules, "figure": name} | period | spread | rest)
    return pd.DataFrame(rows)
