"""The check of a table's date against the valuation date."""

import datetime

from jaxva.io.mapping.account import Account

_FRESH_DAYS = 4
"""The last close is still fresh after a long weekend."""


def is_fresh(date: datetime.date, today: datetime.date) -> bool:
    return 0 <= (today - date).days <= _FRESH_DAYS


def staleness(date: datetime.date | None, today: datetime.date | None) -> str | None:
    """Returns the warning for a table of this date, if it needs one."""
    if date is None or today is None or is_fresh(date, today):
        return None
    days = (today - date).days
    gap = f"{days:,} days before the valuation date, so it is stale" if days > 0 else "after the valuation date"
    return f"The table is dated {date}, {gap}. Give that of {today}."


def check_date(account: Account, date: datetime.date | None) -> None:
    if warning := staleness(date, account.request.today):
        account.assume("stale", warning)
