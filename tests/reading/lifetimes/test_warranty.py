"""Nevada charts, as people lay them out."""

import pytest

from tests.reading.files import INF, message, offers, sample, units_in

CALENDAR = "{}|{},900,4,7,9,14|{},1200,,5,8,13|{},1100,,,6,9|{},1500,,,,7"
BY_AGE = "{}|Jan,900,4,7,9,14|Feb,1200,5,8,13,|Mar,1100,6,9,,|Apr,1500,7,,,"
# The failures in each month of service, and the survivors of each shipment.
RIGHT = {(0, 1): 22, (1, 2): 24, (2, 3): 22, (3, 4): 14}
RIGHT |= {(4, INF): 866, (3, INF): 1174, (2, INF): 1085, (1, INF): 1493}


def by_calendar(periods, rows=None):
    periods = periods.split(",")
    header = ",".join(["Month", "Shipped", *periods[1:]])
    return CALENDAR.format(header, *(rows.split(",") if rows else periods))


def totals(text, **options):
    found, got = {}, sample(text.replace("|", "\n"), warranty=True, **options)
    for lower, upper, count in zip(got.lower, got.upper, got.count, strict=True):
        found[lower, upper] = found.get((lower, upper), 0) + count
    return found


USUAL = by_calendar("Jan,Feb,Mar,Apr,May")


@pytest.mark.parametrize(
    "text",
    [
        USUAL,
        *map(
            by_calendar,
            [
                "Nov,Dec,Jan,Feb,Mar",
                "Nov-23,Dec-23,Jan-24,Feb-24,Mar-24",
                "2023-11,2023-12,2024-01,2024-02,2024-03",
                "2023-11-30,2023-12-31,2024-01-31,2024-02-29,2024-03-31",
                "2024-01-01,2024-01-08,2024-01-15,2024-01-22,2024-01-29",
                "Jän,Feb,Mär,Apr,Mai",
                "Q3 2023,Q4 2023,Q1 2024,Q2 2024,Q3 2024",
                "2019,2020,2021,2022,2023",
                "1,2,3,4,5",
                "0,1,2,3,4",
            ],
        ),
        by_calendar("-,Feb,Mar,Apr,May", "Lot A,Lot B,Lot C,Lot D"),
        by_calendar("-,Feb 2024,Mar 2024,Apr 2024,May 2024", "2024-01,2024-02,2024-03,2024-04"),
        by_calendar("-,Jan,Feb,Mar,Apr", "Jan,Feb,Mar,Apr"),
        USUAL.replace(",,", ",0,").replace(",,", ",0,"),
        USUAL.replace(",,", ",-,").replace(",,", ",-,"),
        USUAL.replace(",", ";").replace("1200", "1.200"),
        USUAL.replace("1200", '"1,200"'),
        USUAL + "|,4700,4,12,23,43",
        by_calendar("W1,W2,W3,W4,W5").replace(",,", ",0,").replace(",,", ",0,"),
        "Pump returns|,,Returned in|" + USUAL + "|Total,4700,4,12,23,43",
        "Month,Sold,Feb,Mar,Apr,May,Sum,Left|Jan,900,4,7,9,14,34,866|Feb,1200,,5,8,13,26,1174"
        "|Mar,1100,,,6,9,15,1085|Apr,1500,,,,7,7,1493",
        "Qty,Month,Feb,Mar,Apr,May,Jun|1500,Apr,,,,7|1100,Mar,,,6,9|1200,Feb,,5,8,13|900,Jan,4,7,9,14",
        BY_AGE.format("Month,Shipped,1,2,3,4"),
        BY_AGE.format("Month,Shipped,0,1,2,3"),
        BY_AGE.format("Month,Shipped,Month 1,Month 2,Month 3,Month 4"),
        BY_AGE.format("Built,Units,1 MIS,2 MIS,3 MIS,4 MIS"),
    ],
)
def test_every_layout_gives_the_same_returns_and_is_offered_without_the_flag(text):
    assert totals(text) == RIGHT
    assert [each.flags for each in offers(message(text))] == ["--warranty"]


def test_a_month_with_no_shipment_and_blanks_for_no_returns():
    text = "Month,Shipped,Feb,Mar,Apr,May|Jan,90,,2,,1|Mar,50,,,,3"
    assert totals(text) == {(1, 2): 5, (3, 4): 1, (4, INF): 87, (2, INF): 47}


def test_ages_in_longer_steps():
    text = "Quarter,Shipped,3 months,6 months|Q1,90,1,2|Q2,50,0,"
    assert totals(text) == {(0, 3): 1, (3, 6): 2, (6, INF): 87, (3, INF): 50}


def test_a_chart_of_several_products():
    text = "Model,Month,Sold,Feb,Mar\nA,Jan,90,1,2\nA,Feb,80,,3\nB,Jan,70,4,5\nB,Feb,60,,6"
    got = sample(text, warranty=True, covariates="Model")
    rows = zip(got.covariates["Model"], got.lower, got.count, got.event, strict=True)
    survivors = [row[:3] for row in rows if not row[3]]
    assert survivors == [("A", 2, 87), ("A", 1, 77), ("B", 2, 61), ("B", 1, 54)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (USUAL.replace("900", "20"), "line 2, column 2 ('Shipped'): '20' is fewer"),
        (USUAL.replace(",5,8", ",5,B"), "line 3, column 5"),
        (USUAL.replace(",5,8", ",5,-8"), "line 3, column 5"),
        (USUAL.replace("1500,,", "1500,3,"), "line 5, column 3 ('Feb'): '3' counts returns from"),
        (USUAL.replace("Jan,900", "Dec,900"), "early returns are unknown"),
        ("Month,Shipped,1,2,3|Jan,90,4,7,9|Feb,80,5,8,0|Mar,70,6,0,0", "leave those blank"),
        ("Month,Shipped,1,2,3|Jan,90,4,7,9|Feb,80,5,,|Mar,70,6,,", "write 0 for no returns"),
        ("hours,failed|5,1|7,0", "a warranty chart needs"),
    ],
)
def test_a_chart_that_cannot_be_right_or_is_ambiguous(text, cause):
    assert cause in message(text, "--warranty")


def test_a_table_of_lives_is_no_chart():
    assert units_in("hours,status,x1,x2|50,F,3,4|70,S,2,5|90,F,1,4") == ["50", "70+", "90"]
