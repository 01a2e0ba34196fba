"""Calendars, day counts and schedules, against QuantLib."""

import datetime
import itertools

import numpy as np
import pytest
import QuantLib as ql
from dated_books import CALENDARS, DAY_COUNTS

from jaxva import InputError
from jaxva.dates import days
from jaxva.dates.calendars import Calendar
from jaxva.dates.centres import CENTRES
from jaxva.dates.legs import STUBS, LegConventions

TODAY = datetime.date(2027, 3, 10)
ROLLS = {
    "modified following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
    "modified preceding": ql.ModifiedPreceding,
    "unadjusted": ql.Unadjusted,
}


def theirs(date):
    return ql.Date.from_date(date.item())


def schedule(start, end, months=6, **terms):
    conventions = LegConventions(TODAY, Calendar(("TARGET",)), **terms)
    found = conventions.accruals(*(np.array([day], "datetime64[D]") for day in (start, end)), np.array([months]))
    assert (found.start[1:] == found.end[:-1]).all()
    return [str(day) for day in (found.start[0], *found.end)]


@pytest.mark.parametrize("centre", CENTRES)
def test_holidays(centre):
    every_day = np.arange(np.datetime64("2020-01-01"), np.datetime64("2070-01-01"))
    closed = np.setdiff1d(every_day[np.is_busday(every_day)], Calendar((centre,)).business_days(*every_day[[0, -1]]))
    expected = CALENDARS[centre].holidayList(theirs(every_day[0]), theirs(every_day[-2]))
    assert [day for day in closed.tolist() if day != every_day[-1]] == [day.to_date() for day in expected]


@pytest.mark.parametrize("name", days.DAY_COUNTS)
def test_day_counts(name):
    month_ends = np.arange(np.datetime64("2027-02"), np.datetime64("2028-05")).astype("datetime64[D]")
    pairs = np.array(list(itertools.combinations(np.sort(np.concatenate([month_ends - lag for lag in (0, 1, 2)])), 2)))
    expected = [DAY_COUNTS[name].yearFraction(theirs(start), theirs(end)) for start, end in pairs]
    np.testing.assert_allclose(days.year_fraction(*pairs.T, name), expected, atol=1e-13)


@pytest.mark.parametrize(("stub", "roll"), list(itertools.product(STUBS, ROLLS)))
def test_stubs_and_rolls(stub, roll):
    generator, calendar = np.random.default_rng(len(stub + roll)), ql.TARGET()
    for _ in range(40):
        start = np.datetime64("2024-01-01") + generator.integers(2000)
        end, months = start + generator.integers(20, 4000), int(generator.choice([1, 3, 6, 12]))
        rule = ql.DateGeneration.Backward if stub.endswith("first") else ql.DateGeneration.Forward
        terms = ql.Period(months, ql.Months), calendar, ROLLS[roll], ROLLS[roll], rule, False
        expected = [day.ISO() for day in ql.Schedule(theirs(start), theirs(end), *terms)]
        # A year more on the stub's side shows whether the odd period is a whole one, once it is rolled.
        wider = (start - 400, end) if stub.endswith("first") else (start, end + 400)
        regular = [day.ISO() for day in ql.Schedule(*map(theirs, wider), *terms)]
        edge, inner = (0, 1) if stub.endswith("first") else (-1, -2)
        if stub.startswith("long") and expected[edge] not in regular and len(expected) > 2:
            del expected[inner]
        assert schedule(start, end, months, stub=stub, roll=roll, roll_day="written") == expected


@pytest.mark.parametrize(
    ("start", "end", "terms", "inner"),
    [
        ("2027-02-26", "2028-02-29", {}, ["2027-08-31"]),
        ("2027-04-30", "2028-04-28", {}, ["2027-10-29"]),
        ("2027-06-30", "2028-06-30", {}, ["2027-12-31"]),
        ("2027-06-30", "2028-06-30", {"roll_day": "written"}, ["2027-12-30"]),
        ("2027-05-06", "2028-05-08", {}, ["2027-11-08"]),
        ("2027-06-03", "2028-06-05", {}, ["2027-12-03"]),
        ("2027-03-30", "2028-10-02", {"roll": "following"}, ["2027-09-30", "2028-03-30"]),
    ],
)
def test_the_roll_day_follows_from_the_two_ends(start, end, terms, inner):
    assert schedule(start, end, **terms)[1:-1] == inner


def test_a_period_counts_until_it_is_paid():
    conventions = LegConventions(TODAY, payment_lag=2, fixing_lag=2)
    periods = conventions.periods(*(np.array([days]) / 365 for days in (-731, 365, 365)))
    assert periods.position.tolist() == [1, 2]
    assert (365 * periods.payment).round().tolist() == [2, 4]
    assert (365 * periods.fixing).round().tolist() == [-4, -4]


def test_a_date_beyond_a_calendar_is_refused():
    with pytest.raises(InputError, match=r"2101-03-10 is outside the calendar TARGET, .* 1999 to 2099\. Mend"):
        schedule("2027-03-10", "2101-03-10")
