"""The factor-copula model: each series is a sum of components, which a copula joins.

A component is a common factor, or what is left of one series after them. `decompose` finds them,
`fit_component` gives each its marginal, `join` adds the copula, and `simulate` draws any of the series.
"""
