"""Made-up prices for the quality checks."""

import numpy as np

from tailwatch.config.quality import QualitySettings
from tailwatch.market.quality.review import review, review_window
from tailwatch.market.quotes import Quotes

DATES = np.busday_offset("2020-01-01", np.arange(300))
DAYS = DATES.tolist()


def walk(daily_move=0.01):
    return 100 * np.exp(np.random.default_rng(0).normal(0, daily_move, len(DATES)).cumsum())


def scaled(rows, factor):
    prices = walk()
    prices[rows] *= factor
    return Quotes("A", DATES, prices)


def window(quotes, first=DAYS[0], as_of=DAYS[-1], **settings):
    settings = QualitySettings(**settings)
    return review_window(review(quotes, settings), first, as_of, settings)


def actions(findings):
    return {finding.kind: finding.action for finding in findings}
