"""Compiles the kernels of both copula methods, which each test process would otherwise do for itself."""

from tailwatch import estimate_risk
from tests.projects import generated_prices

for method in ("factor-copula", "copula"):
    estimate_risk(generated_prices(), model={"method": method}, paths=1000)
