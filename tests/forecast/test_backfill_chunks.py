from tailwatch.forecast.backfill_chunks import schedule_days
from tests.application.days import opened
from tests.projects import Project


def test_no_day_is_left_out_from_the_day_on_which_the_schedule_is_daily(tmp_path):
    _, portfolios = opened(Project(tmp_path, None))
    days = portfolios[0].days_between().tolist()[-12:]
    assert list(schedule_days(portfolios, days[0], days[-1], 5)) == days[::5]
    assert list(schedule_days(portfolios, days[0], days[-1], 5, days[8])) == [days[0], days[5], *days[8:]]
