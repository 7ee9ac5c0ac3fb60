"""This module has the labels and the noise threshold that every comparison of two days' risk shares."""

# A change beyond this many Monte Carlo standard errors is more than simulation noise.
NOISE_MULTIPLE = 1.96

# The columns of `var_changes` that add up to the change, with their labels.
CAUSES = {
    "positions": "Positions",
    "volatility": "Volatility",
    "tails": "Tails",
    "dependence": "Dependence",
    "mean": "Mean",
    "restatement": "Restatement",
    "monte_carlo": "Noise",
}
COPULA_MEASURES = {
    "mean_correlation": "Mean correlation",
    "tail_dependence": "Tail dependence",
    "copula_nu": "Copula degrees of freedom",
}


def causes_shown(restated: bool) -> dict[str, str]:
    """Return the label of each cause of a change in VaR, by column, with restatement only if `restated`."""
    return {cause: label for cause, label in CAUSES.items() if restated or cause != "restatement"}
