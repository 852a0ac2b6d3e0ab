"""Units, currency signs, remarks and text in cells."""

import ast
import math

import pytest

from relcore import StateModel, check_table
from relcore._checks import InputError


def checked(function, text, **options):
    return check_table(function, text.replace("|", "\n"), **options)


def received(*cells, heading="x", **options):
    """Return the values with which the model is called for a column of cells."""
    calls = []
    rows = "|".join(f"{cell}\t1.0" for cell in cells)
    checked(lambda x: calls.append(x) or 1, f"{heading}\ty|{rows}", **options)
    return calls


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("2,000 h", 2000),
        ("90min", 1.5),
        ("1.5 Days (typical)", 36),
        ("5 (days)", 120),
        ("2×10^3 s", 2000 / 3600),
        ("1 h 30 min", 1.5),
        ("1h 30m", 1.5),
        ("01:30:00", 1.5),
        ("1.2 million hours", 1_200_000),
        ("10k hrs", 10_000),
        ("2 years", 17_520),
        ("3 months", 2190),
        ("48/day", 2),
        ("48 failures per day", 2),
        ("2 min⁻¹", 120),
        ("$1.5M", 1_500_000),
        ("-$75.50", -75.5),
        ("R$ 48/day", 2),
        ("99.9% (three nines)", 0.999),
        ("∞", math.inf),
    ],
)
def test_a_parameter_is_converted(cell, hours):
    assert received(cell, time_unit="hours") == [pytest.approx(hours)]


def test_a_heading_gives_the_unit_of_bare_numbers():
    assert received("2", "30 min", heading="x (days)", time_unit="h") == [48, 0.5]
    assert received("24", heading="x (10^-3/day)", time_unit="h") == [0.001]
    assert received("2", time_unit="h") == [2]


@pytest.mark.parametrize(
    "cell",
    [
        "#DIV/0!",
        "#N/A",
        "NaN",
        "oops",
        "3 or 4",
        "2 foo",
        "1O",
        "5 k",
        "2 (x=3)",
        "2 (×10^3)",
        "< 3",
    ],
)
def test_stray_text_among_numbers_is_refused(cell):
    with pytest.raises(InputError, match=r"^row 3, column 1 .*skip_rows=\[3\]$"):
        received("1", cell)


def test_a_column_of_text_is_passed_as_it_is_written():
    cells = ["One drive", "3 copies", "EC(4,2)", "EC(k=4)"]
    assert received(*cells) == cells


def test_a_word_among_numbers_is_passed_if_the_function_expects_it():
    found = checked(lambda n: 9 if n == "auto" else n, "n,y|2,2|auto,9")
    assert found.summary == "2 of 2 cells match"
    with pytest.raises(InputError, match="'auto' is not a number"):
        checked(lambda n=1: n, "n,y|auto,9")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y|2 h,2|3 days,72", {}, "different units of time.*--time-unit hours"),
        ("x (days),y|2,48 h", {}, "different units of time"),
        ("x (days),y (h)|2,48|3,72", {}, "different units of time"),
        ("x,y|2,120 min|3,180 min", {}, "not converted.*--time-unit hours"),
        ("x,y|2,$2|3,€3", {}, "cannot be converted"),
        ("x,y|2 h,2|3,3|4 days,96", {"time_unit": "h"}, "row 3.*has no unit"),
        ("x,y|2 m,2", {"time_unit": "h"}, "m may be minutes"),
        ("x,y/day|2,48", {"time_unit": "h"}, "“in days” or “per day”"),
        ("x,y|48,2 Tage|72,3 Tage", {"time_unit": "h"}, "the unit is not converted"),
        ("Table 1 (in days)|x,y|48,2|72,3", {"time_unit": "h"}, "days here is not converted"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(text, options, message):
    with pytest.raises(InputError, match=message):
        checked(lambda x: x, text, **options)


def test_a_function_may_work_in_the_units_of_the_headings():
    assert checked(lambda x: 24 * x, "x (days),y (h)|2,48|3,72").summary == "2 of 2 cells match"
    in_days = checked(lambda x: {"y (days)": x / 24}, "x,y (days)|48,2", time_unit="hours")
    assert in_days.summary == "1 of 1 cells match"


@pytest.mark.parametrize("table", ["x,y (days)|48,2.0|36,1.5|12,0.7", "x,y (per day)|0.5,12"])
def test_a_headings_unit_that_explains_the_differences_is_refused(table):
    with pytest.raises(InputError, match="use --time-unit hours"):
        checked(lambda x: x, table)
    assert checked(lambda x: x, table, time_unit="hours").verdict[0] == "match"


def test_a_headings_unit_that_explains_nothing_does_not_hide_mismatches():
    assert checked(lambda x: x, "x,y (days)|48,47|36,35").summary == "0 of 2 cells match"


def test_a_unit_in_another_language_can_be_renamed():
    table = "x,y|48,2 Tage|5,5 Stunden|7,7 Stunden|9,8 Stunden"
    with pytest.raises(InputError, match="^row 2.*--columns Tage=hours would rename a unit"):
        checked(lambda x: x, table)
    report = checked(lambda x: x, table, time_unit="h", columns={"Tage": "d", "Stunden": "hours"})
    assert list(report.verdict) == ["match", "match", "match", "mismatch"]
    assert "Read 'Tage' as d, as asked." in report.notes


def test_the_length_of_a_year_in_a_parameter_leaves_a_cell_undecided():
    report = checked(lambda x: x, "x,y|1 year,8766 h|1 year,8770 h", time_unit="hours")
    assert list(report.verdict) == ["undecided", "mismatch"]
    assert report.cause[0] == "matches if a year has 365.25 days"
    assert list(report.computed) == [8760, 8760]


def test_a_period_in_a_heading_is_suggested_as_the_time():
    table = "u,Down time per day (min),Down time/week (h)|0.01,14.4,1.68"
    with pytest.raises(InputError, match="t has no value") as refusal:
        checked(lambda u, t: u * t, table, time_unit="hours")
    columns = ast.literal_eval(str(refusal.value).partition("columns=")[2])
    report = checked(lambda u, t: u * t, table, time_unit="hours", columns=columns)
    assert report.summary == "2 of 2 cells match"


def test_a_cell_is_judged_to_the_digits_of_its_own_unit():
    report = checked(lambda x: x, "x,y|30,1.2 days|30,1801 min|30,1.52 days", time_unit="hours")
    assert list(report.verdict) == ["match", "mismatch", "mismatch"]
    assert list(report.cause)[1:] == ["a difference of one in the last digit", "two digits swapped"]
    assert list(report.in_cell_unit) == [1.25, 1800, 1.25] and set(report.computed) == {30}
    assert "1.2500 days" in report._repr_html_()


def test_the_report_states_the_conversions_and_the_calendar():
    text = "x,y|1 year,12.00 months|1 year,12.17 months|1 year,15.00 months"
    report = checked(lambda x: x, text, time_unit="hours")
    assert list(report.verdict) == ["match", "undecided", "mismatch"]
    assert {
        "Converted years to hours, by the factor 8760: x.",
        "Converted months to hours, by the factor 730: y.",
        "A year is taken as 365 days (8760 hours).",
        "A month is taken as 30.41667 days (730 hours).",
    } <= set(report.notes)
    report = checked(lambda x: x, text, time_unit="hours, month=30 days")
    assert list(report.verdict) == ["mismatch", "match", "mismatch"]


def test_an_approximate_or_infinite_result():
    report = checked(lambda x: x, "x,y|52.6,~53|52.6,~50|∞,∞|3,∞|∞,3")
    assert list(report.verdict) == ["match", "undecided", "match", "mismatch", "mismatch"]


def unit(lam):
    model = StateModel(start=0, down={1})
    model.transition(0, 1, rate=lam)
    model.transition(1, 0, rate=1)
    return model


@pytest.mark.parametrize(
    "headings", ["T0,A0", "T_0,A₀", "MTSF (T₀),Availability ($A_0$)", "MTSF T0,A_{0}"]
)
def test_the_symbols_of_regenerative_point_papers(headings):
    report = checked(unit, f"λ,t,R,{headings}|0.25,2,0.6065,4.000,0.8000")
    assert list(report.measure)[1:] == ["mean_time_to_failure", "availability"]
    assert report.summary == "3 of 3 cells match"


def test_a_bar_may_denote_a_mean_but_not_a_complement():
    assert checked(unit, "λ,Ū|0.25,0.2000").summary == "1 of 1 cells match"
    with pytest.raises(InputError, match="not a parameter or a measure"):
        checked(unit, "λ,Ā|0.25,0.2000")
