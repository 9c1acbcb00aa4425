"""The weeks of a run. They are GPS weeks, which start on Sundays, so more data leaves them as they are."""

WEEK = 7 * 86400


def week_of(time: float) -> int:
    """Return the number of the week that holds a GPS time."""
    return int(time // WEEK)


def span_of_week(week: int) -> tuple[int, int]:
    """Return its start and end."""
    return week * WEEK, (week + 1) * WEEK
