"""This package holds the factor-copula model, whose equations are in docs/method/factor-copula.md.

Each series is a weighted sum of components. A component is a common factor, or a remainder: what is left of
one series after the factors. Each component gets a GARCH marginal, and a t copula joins them.

Leaders are the series from which the factors are estimated. Followers, such as a benchmark, are regressed on
those factors and have no effect on any other series.
"""
