"""Whether the stored forecasts are as fresh as they should be."""

from datetime import date, datetime, timedelta

import pandas as pd

from tailwatch.config.operations import Schedule
from tailwatch.market.sessions import last_closed_session


def session_due(schedule: Schedule, now: datetime) -> date:
    """A daily schedule has had its turn, and its retries, for every session up to this one."""
    return last_closed_session(schedule.calendar, now - timedelta(days=1, minutes=schedule.retry_for_minutes))


def states(forecasts: pd.DataFrame, due: date | None) -> pd.Series:
    """For each portfolio and model, the gravest state that applies."""
    last, failed = forecasts["last_as_of"], forecasts["last_failed"]
    state = pd.Series("ok", forecasts.index)
    state[forecasts["outdated_days"] > 0] = "outdated"
    state[last < pd.Timestamp(due)] = "overdue"
    state[last.isna()] = "never run"
    state[failed.notna() & ~(failed < last)] = "failed"
    return state
