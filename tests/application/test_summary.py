from datetime import date

from tailwatch.application.runs import RunSummary
from tailwatch.errors import InputError
from tailwatch.forecast.plan import Failure, ForecastKey


def test_failed_portfolios_that_are_not_described_are_counted():
    failures = [
        Failure.from_error(ForecastKey(date.min, name, "default"), InputError("No.")) for name in "ABCDEFG"
    ]
    assert RunSummary("", failures=failures).describe_failures()[-1] == "Portfolios that failed too: 2 more."
