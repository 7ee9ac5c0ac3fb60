from datetime import UTC, date, datetime

import pandas as pd

from tailwatch.application.status import session_due, sessions_behind, states
from tailwatch.config.operations import Schedule
from tailwatch.config.settings import Settings


def test_the_gravest_state_wins_and_a_failure_that_was_made_good_is_none():
    cases = [
        ("2024-03-05", None, 0, "ok"),
        ("2024-03-05", "2024-03-04", 0, "ok"),
        ("2024-03-05", None, 2, "outdated"),
        ("2024-03-04", None, 2, "overdue"),
        (None, None, 0, "never run"),
        (None, "2024-03-01", 0, "failed"),
        ("2024-03-04", "2024-03-04", 2, "failed"),
    ]
    rows = pd.DataFrame(cases, columns=["last_as_of", "last_failed", "outdated_days", "state"])
    rows = rows.astype({"last_as_of": "datetime64[s]", "last_failed": "datetime64[s]"})
    assert states(rows, date(2024, 3, 5)).tolist() == rows["state"].tolist()
    assert states(rows, None)[3] == "outdated"


def test_a_session_is_due_a_day_and_the_retries_after_its_close():
    """New York closed at 21:00 UTC on 5 March 2024."""
    schedule = Schedule(calendar="XNYS", retry_for_minutes=120)
    assert session_due(schedule, datetime(2024, 3, 6, 22, 50, tzinfo=UTC)) == date(2024, 3, 4)
    assert session_due(schedule, datetime(2024, 3, 6, 23, 10, tzinfo=UTC)) == date(2024, 3, 5)


def test_what_is_published_late_is_due_later():
    def due(source, **schedule):
        settings = Settings(
            prices=[source], portfolios={"p": {"weights": "equal"}}, schedule={"calendar": "XNYS"} | schedule
        )
        return session_due(
            settings.schedule, datetime(2024, 3, 5, 23, 10, tzinfo=UTC), sessions_behind(settings)
        )

    assert due({"file": "nav.csv"}) == date(2024, 3, 4)
    assert due({"file": "nav.csv"}, delay_hours={"*": 14}) == date(2024, 3, 1)
    assert due({"provider": "fred", "symbols": ["SP500"]}) == date(2024, 2, 29)
