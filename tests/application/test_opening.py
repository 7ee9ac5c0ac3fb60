from datetime import date

import pytest

from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.records.market import store_market
from tests.application.days import opened
from tests.market.providers.servers import YahooServer
from tests.projects import Project


def test_stored_prices_that_might_be_pence_are_fetched_again(tmp_path):
    project = Project(tmp_path, None)
    with YahooServer({"A": dict(zip(project.prices.index.date, project.prices["A"], strict=True))}) as yahoo:
        project.edit('file = "prices.csv"', f'provider = "yahoo"\nsymbols = ["A"]\nbase_url = "{yahoo.url}"')
        project.edit("A = 0.5, B = 0.3, C = 0.2", "A = 1")

        def market(currency):
            yahoo.meta = {"A": {"currency": currency}}
            return opened(project)[1][0].market

        with Warehouse(project.results).transaction("released") as transaction:
            store_market(transaction, market(None), date.max)
        pounds = market("GBp").data.prices["A"].quotes.prices[-1]
    assert pounds == pytest.approx(project.prices["A"].iloc[-1] / 100)
