"""The options that say how to read a table."""

import math

import pytest

from relbook.papers import paper_named
from relcore import check_table
from relcore._checks import InputError


def queue(lam, mu=9):
    return {"L": lam / (mu - lam), "W": 1 / (mu - lam)}


def checked(text, function=queue, **options):
    return check_table(function, text.replace("|", "\n"), **options)


BODY = "|1,0.167,0.143|3,0.750,0.600"
GRID = {"row_parameter": "λ", "column_parameter": "mu"}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Table 1. L|,7,8" + BODY, GRID),
        ("Table 1. L|7,8" + BODY, GRID),
        ("Table 1. L|7 8" + BODY.replace(",", " "), GRID),
        ("L,7,8" + BODY, GRID),
        ("L (%),7,8|1,16.7,14.3|3,75.0,60.0", GRID),
        ("Table 1. L|Arrivals (%),7,8|100,0.167,0.143|300,0.750,0.600", GRID),
        ("Table 1. L|Arrivals \\ Services,7,8" + BODY, GRID),
        ("Table 1. L|Arrivals \\ Services (10^-1),70,80" + BODY, GRID),
        ("Table 1. L|Arrivals,s=7,s=8" + BODY, GRID),
        ("Table 1. L|,Service rate,|Arrivals,7,8" + BODY, GRID),
        ("Table 1. L|λ,7,8" + BODY, {"column_parameter": "μ"}),
        ("Table 1. L|,μ=7,μ=8" + BODY, {"row_parameter": "lam"}),
        (",7,8" + BODY, GRID | {"columns": {"2-3": "L"}}),
        (",1,3|L,0.167,0.750|W,0.167,0.250", {"column_parameter": "lam", "mu": 7}),
        ("1,7,0.167,0.167|3,7,0.750,0.250", {"columns": {1: "lam", 2: "mu", 3: "L", 4: "W"}}),
        ("a (%),μ,L,x,W|100,7,0.167,1,0.167|300,7,0.750,2,0.250", {"columns": {1: "λ", 4: None}}),
        ("λ,in,1,3|μ,out,7,|L,-,0.167,0.750|W,-,0.167,0.250", {"columns": {2: None}}),
        ("μ,λ,L,W|8,1,0.143,0.143|7,2,?,?|,3,0.750,0.250", {"skip_rows": [3]}),
        ("μ,λ,L,W|7,2,?,?|,1,0.167,0.167|,3,0.750,0.250", {"skip_rows": 2}),
        ("μ = 2|λ,L,W|1,0.167,0.167|3,0.750,0.250", {"skip_rows": ["caption"], "mu": 7}),
        ("λ,μ,L,W|one,7,0.167,0.167|3,7,0.750,0.250", {"columns": {"one": "1"}}),
    ],
)
def test_the_user_can_say_what_is_meant(text, options):
    assert checked(text, **options).summary == "4 of 4 cells match"


@pytest.mark.parametrize(
    ("text", "ending", "options"),
    [
        ("1,7,0.167", "--columns 1=NAME 2=NAME 3=NAME", {"columns": {1: "λ", 2: "μ", 3: "L"}}),
        ("λ,μ|1,0.125", "--columns 2=MEASURE", {"columns": {2: "L"}}),
        ("λ,μ,L,W (μ=3)|1,7,0.167,0.500", "--columns 4=", {"columns": {4: None}}),
        (",1,3|λ,1,3|L,0.125,0.500", "--skip-rows 1", {"skip_rows": [1]}),
        (
            ",,μ=7,,μ=8|λ,L,W,L,W|1,0.167,0.167,0.143,0.143",
            "--skip-rows 1-2 --columns 1=NAME 2=NAME 3=NAME 4=NAME 5=NAME",
            {
                "skip_rows": ["1-2"],
                "columns": {1: "λ", 2: "L (μ=7)", 3: "W (μ=7)", 4: "L (μ=8)", 5: "W (μ=8)"},
            },
        ),
    ],
)
def test_a_refusal_of_the_header_ends_with_the_options_that_replace_it(text, ending, options):
    with pytest.raises(InputError, match=f" use {ending} or, in Python"):
        checked(f"{text}|")
    assert set(checked(f"{text}|", **options).verdict) == {"match"}


def test_a_key_of_digits_is_a_heading_if_the_table_has_one():
    grid = "Table 1. L|λ \\ μ,3,2|1,0.500,1.000"
    assert list(checked(grid, columns={"2": None}).printed) == ["0.500"]
    assert list(checked(grid, columns={2: None}).printed) == ["1.000"]
    assert list(checked("λ,L,W|2,0.286,9", columns={"3": None}).printed) == ["0.286"]


def test_stray_text_among_a_grids_values_does_not_become_the_default():
    with pytest.raises(InputError, match=r"^row 1, column 3 .*error value"):
        checked("L,7,#REF!|1,0.167,0.125", **GRID)


def test_what_is_skipped_is_reported():
    notes = checked("λ,L,W|1,0.125,9|2,9,9", skip_rows=[3], columns={3: None}).notes
    assert {"Skipped as asked: row 3.", "Not judged: “W” (skipped as asked)."} <= set(notes)


def test_a_column_may_be_passed_as_text():
    found = checked("level,n|5,1|JBOD,4", lambda level: len(level), columns={1: "level (text)"})
    assert found.summary == "2 of 2 cells match"


@pytest.mark.parametrize("name", ["row_parameter", "column_parameter", "skip_rows", "time_unit"])
@pytest.mark.parametrize("value", [3, None])
def test_an_argument_of_the_function_takes_precedence(name, value):
    for function in (eval(f"lambda x, {name}: {name} or 3"), lambda x, **more: more[name] or 3):
        assert checked("x,y|2,3", function, **{name: value}).summary == "1 of 1 cells match"


def test_a_paper_takes_the_options():
    given = {"information_moduli": [3, 4, 5, 7], "control_moduli": [11, 13]}
    options = {"row_parameter": "t", "column_parameter": "λe", "time_unit": "hours"}
    report = paper_named("residue").check_table("R,0.01\n60 min,0.9989", given, **options)
    assert report.summary == "1 of 1 cells match"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"row_parameter": "nu"}, "row_parameter: 'nu' is not a parameter"),
        ({"row_parameter": 1}, "row_parameter must be a name"),
        ({"skip_rows": [0]}, "row numbers from 1"),
        ({"skip_rows": [math.pi]}, "row numbers from 1"),
        ({"skip_rows": "1-9999999"}, "row numbers from 1"),
        ({"skip_rows": [7]}, "names row 7, but the rows of tables are 1-2"),
        ({"skip_rows": [1, 2]}, "skip every row"),
        ({"columns": {0: "lam"}}, "the columns are 1 to 2"),
        ({"columns": {1.5: "lam"}}, "columns must be a dict"),
        ({"time_unit": "parsecs"}, "time_unit must be one of"),
        ({"time_unit": "hours, year=long"}, "time_unit must be one of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        checked("λ,L|1,0.125", **options)
