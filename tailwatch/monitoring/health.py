"""Whether the stored forecasts are as fresh as they should be."""

import math
from datetime import date, datetime, timedelta

import pandas as pd

from tailwatch.config.operations import Schedule
from tailwatch.config.settings import Settings
from tailwatch.market.sessions import close_of, last_closed_session


def session_due(schedule: Schedule, now: datetime, behind: int = 0) -> date:
    """A daily schedule has had its turn, and its retries, for every session up to this one."""
    due = last_closed_session(schedule.calendar, now - timedelta(days=1, minutes=schedule.retry_for_minutes))
    for _ in range(behind):
        due = last_closed_session(schedule.calendar, close_of(schedule.calendar, due) - timedelta(seconds=1))
    return due


def sessions_behind(settings: Settings) -> int:
    """How far forecasts may trail by design, since something that they need is published late."""
    sources = [*settings.prices, *(source for _, source in settings.term_sources)]
    hours = [0, *((settings.schedule and settings.schedule.delay_hours) or {}).values()]
    # FRED takes a business day, and also rests on holidays that exchanges do not keep.
    return max(math.ceil(max(hours) / 24), 2 if any(source.provider == "fred" for source in sources) else 0)


def states(forecasts: pd.DataFrame, due: date | None) -> pd.Series:
    """For each portfolio and model, the gravest state that applies."""
    last, failed = forecasts["last_as_of"], forecasts["last_failed"]
    state = pd.Series("ok", forecasts.index)
    state[forecasts["outdated_days"] > 0] = "outdated"
    state[last < pd.Timestamp(due)] = "overdue"
    state[last.isna()] = "never run"
    state[failed.notna() & ~(failed < last)] = "failed"
    return state
