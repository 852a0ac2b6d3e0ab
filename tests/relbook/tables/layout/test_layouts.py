"""Tables in the layouts that journals use are read correctly, or refused with a position."""

import csv
import random
import runpy
from pathlib import Path

import pytest
import typesetting

from relcore import check_table
from relcore._checks import InputError

PRINTED = Path(__file__).parents[1] / "printed"
pumps = runpy.run_path(str(PRINTED / "pumps.py"))["pumps"]
EXPECTED = csv.reader(
    (PRINTED / "expected.tsv").read_text("utf-8").splitlines()[1:], delimiter="\t"
)


@pytest.mark.parametrize(("file", "cells", "wrong"), list(EXPECTED))
def test_the_one_wrong_cell_is_found_and_explained(file, cells, wrong):
    report = check_table(pumps, PRINTED / file)
    assert len(report) == int(cells)
    (found,) = report[report.verdict != "match"].itertuples()
    assert (found.printed, found.verdict) == (wrong, "mismatch")
    causes = {
        "brackets.csv": "a neighbour's",
        "times.csv": "a neighbour's",
        "nines.csv": "the nines",
    }
    assert found.cause.startswith(causes.get(file, "two digits swapped"))


@pytest.mark.parametrize("layout", typesetting.LAYOUTS)
@pytest.mark.parametrize("form", typesetting.FORMATS)
@pytest.mark.slow
def test_random_tables_are_read_back(layout, form):
    for seed in range(3):
        table = typesetting.Typesetter(random.Random(f"{layout} {form} {seed}"), layout).table
        report = check_table(typesetting.model, typesetting.FORMATS[form](table))
        found = zip(report.computed, report.verdict == "match")
        assert sorted(found) == sorted((claim.value, claim.right) for claim in table.claims)


# Every value is right, and differs from the model's at any other parameters. A bar ends a row.
RIGHT = {
    "a corner with a slash": "A|λ/μ,1,2|0.1,0.98361,0.99548",
    "a corner with arrows": "A|μ→ λ↓,1,2|0.1,0.98361,0.99548",
    "a corner without spaces": "A|lam\\mu,1,2|0.1,0.98361,0.99548",
    "a corner in LaTeX": "A|$\\lambda$ \\ $\\mu$,1,2|0.1,0.98361,0.99548",
    "the name over the values": "A|,μ,|λ,1,2|0.1,0.98361,0.99548",
    "the name beside the values": "A|μ,1,2|λ,,|0.1,0.98361,0.99548",
    "values over measures": "μ,1,,2,|λ,A,MTSF,A,MTSF|0.1,0.98361,65.0,0.99548,115.0",
    "measures over values": ",A,,MTSF,|λ\\μ,1,2,1,2|0.1,0.98361,0.99548,65.0,115.0",
    "an argument over values": ",R(t),|λ,10,100|0.1,0.8663,0.2133",
    "a time in brackets": "λ,R(10),R(100)|0.1,0.8663,0.2133",
    "two assignments in a heading": '"R(λ=0.1, t=10)","R(λ=0.1; t=100)"|0.8663,0.2133',
    "two levels": "R|,μ=1,,μ=2,|λ,t=10,t=100,t=10,t=100|0.1,0.8663,0.2133,0.9199,0.4193",
    "assignments down the side": "A|,μ=1,μ=2|λ=0.1,0.98361,0.99548",
    "the measure in the corner": "A,μ=1,μ=2|λ=0.1,0.98361,0.99548",
    "a value that repeats its name": "λ,A|λ = 0.1,0.98361|λ = 0.2,0.94595",
    "a caption cut by its commas": "Table 1. A of two pumps, λ = 0.1, μ = 2|t,R|10,0.9199",
    "a caption in words": "Steady-state availability of a pair|λ,μ=1,μ=2|0.1,0.98361,0.99548",
    "an article is no measure": "A comparison of MTSF|λ,μ=1,μ=2|0.1,65.0,115.0",
    "a caption that lists the blocks": "Table 1: μ=1 and μ=2|μ=1|λ,A|0.1,0.98361|μ=2|0.1,0.99548",
    "a caption below": "λ,A|0.1,0.99548|Table 4 - μ = 2",
    "a caption with a time": "Values of R(10)|λ,μ=1,μ=2|0.1,0.8663,0.9199",
    "a note that sets": "λ,A|0.1,0.99548|Note: μ = 2 per hour throughout.",
    "an assignment in words": "A when μ is 2|λ,A|0.1,0.99548",
    "a line of parameters": "Parameters:,μ=2,t=10|λ,A,MTSF|0.1,0.99548,115.0",
    "assignments as subscripts": "λ,A_{μ=1},A_μ=2|0.1,0.98361,0.99548",
    "a last line with a comma": "λ,A|0.1,0.98361|These values are ours, and rounded",
    "a blank that cannot be a ditto": "λ,μ,A|0.1,2,0.99548|0.1,,0.98361",
    "pasted, with a factor in front": "λ 10^6 U|0.001 1.996|Values rounded to 3",
    "a chain of equals": "μ = t = 2|λ,A|0.1,0.99548",
    "an assignment in two cells": "μ =,2|λ,A|0.1,0.99548",
    "a name and its value above": "μ,2|λ,A,MTSF|0.1,0.99548,115.0",
    "a preamble": "Report,monthly|Printed,2026-01-15|λ,A|0.1,0.98361",
    "a footnote that sets its cell": "λ,A|0.1,0.98361|0.1,0.99548†|† with μ = 2",
    "a footnote on a heading": "λ,A,MTSF^a|0.1,0.98361,115.0|^a μ = 2",
    "footnote marks": "λ,A*|0.1ᵃ,0.98361 (b)|0.2,0.94595²|0.3,0.89888c|² one|c two",
    "rows that name the measure": "λ,μ=1,μ=2|Availability|0.1,0.98361,0.99548|MTSF|0.1,65.0,115.0",
    "centred rows of their own": "λ,A,MTSF|,μ=2,|0.1,0.99548,115.0|,μ=1,|0.1,0.98361,65.0",
    "cases": "λ,A|Case 1: μ = 1|0.1,0.98361|(b) μ = 2|0.1,0.99548",
    "a new title discards assignments": "Table 1: μ=2|λ,A|0.1,0.99548|Table 2|λ,MTSF|0.1,65.0",
    "a grid that goes on": "A|λ,μ=1,μ=2|0.1,0.98361,0.99548|,μ=2,μ=1|0.1,0.99548,0.98361",
    "a time that is a power": "λ,R(10^2),R(1e1 h),MTSF(10^2)|0.1,0.2133,0.8663,0.650",
    "a caption that ends in a symbol": "A at μ=2 for values of λ|λ,A|0.1,0.99548",
    "more blocks": "λ,A,λ,A|μ=1,,μ=2,|0.1,0.98361,0.1,0.99548|μ=2,,μ=1,|0.1,0.99548,0.1,0.98361",
    "blocks that share a column": "μ,λ,A,λ,A|2,0.1,0.99548,0.2,0.98361",
    "blocks with a gap": "λ,A,,λ,A|0.1,0.98361,,0.3,0.89888|0.2,0.94595",
    "grids side by side": "A|λ\\μ,1,2,λ\\μ,1,2|0.1,0.98361,0.99548,0.2,0.94595,0.98361",
    "ditto marks": "μ,λ,A|2,0.1,0.99548|〃,0.2,0.98361|-do-,0.1,0.99548",
    "unnamed row numbers": ",λ,A|0,0.1,0.98361|1,0.2,0.94595",
    "column numbers": "λ,A,MTSF|1,2,3|0.1,0.98361,65.0",
    "transposed with dittos": "μ,1,,2|λ,0.1,0.2,0.1|A,0.98361,0.94595,0.99548",
    "transposed with sections": "λ,0.1,0.2|μ=1|A,0.98361,0.94595|μ=2|A,0.99548,0.98361",
    "transposed in two parts": "λ,0.1,0.2|A,0.98361,0.94595|λ,0.3|A,0.89888",
    "transposed, results first": "A,0.98361,0.94595|λ,0.1,0.2",
    "a transposed grid": "A|λ,0.1,0.2|μ=1,0.98361,0.94595|μ=2,0.99548,0.98361",
    "names and values": "Quantity,Value|λ,0.1|μ,2|A,0.99548",
    "a row of units": "λ,U,MTSF|(1/h),(×10^-3),h|0.1,16.39,65.0",
    "described symbols": "Failure rate λ,Repair rate (μ),Availability A|0.1,2,0.99548",
    "remarks under two header rows": ",μ=2,Remarks|λ,A,ours|0.1,0.99548,checked",
    "a first blank is no ditto": "μ,λ,A|,0.1,0.98361|2,0.2,0.98361|,0.3,0.89888",
    "a group heading": "Parameters,,Measures,|λ,μ,A,MTSF|0.1,2,0.99548,115.0",
    "factors": "λ,10³U,U/10^-3,U (10⁻³),U×10^3|0.1,16.39,,,|0.1,,16.39,,|0.1,,,16.39,|0.1,,,,16.39",
    "a factor read the other way": "λ,U (×10^3),MTSF (×10^2)|0.1,16.39,0.650",
    "a factor on a parameter": "λ×10^3,A|100,0.98361",
    "percent and ppm": 'λ (%),"A, %",U (ppm)|10,98.361,16393',
    "a factor in the caption": "U (×10^-3)|λ,μ=1,μ=2|0.1,16.39,4.525",
    "percent in the caption": "Availability in %|λ,μ=1,μ=2|0.1,98.361,99.548",
    "runs": "λ,A,U|0.001,0.9(5)80,0.0₅1996|0.002,0.9_{5}20,7.968(-6)",
    "a run in a parameter": "λ,A|0.0₂1,0.9999980",
    "pasted, with lost exponents": "λ U|0.1 1.64 × 10−2|0.2 5.41 × 10 −2",
    "pasted, with a short block": "λ A λ A|0.1 0.98361 0.3 0.89888|0.2 0.94595",
    "pasted, with long names": "Failure rate λ Mean time to failure|0.1 65.0",
    "pasted, with decimal commas": "Table 1, μ = 2|λ A|0,1 0,99548|0,2 0,98361",
    "pasted, with percent signs": "S. No. λ A|1. 0.1 98.361 %|2. 0.2 94.595 %",
    "pasted, with one upper heading": "A|λ μ = 1 μ = 2|0.1 0.98361 0.99548",
    "pasted, with a rule": "λ      A|-----  -------|0.1    0.98361",
}


@pytest.mark.parametrize("kind", RIGHT)
def test_a_layout_is_read_correctly(kind):
    text = RIGHT[kind].replace("|", "\n")
    report = check_table(pumps, text)
    assert set(report.verdict) == {"match"}
    # No result is passed over: each has four digits or more, and no parameter has.
    rest = text
    for shown in report.printed:
        rest = rest.replace(shown, "", 1)
    assert not any(mark in rest for mark in ("0.98", "0.99", "0.94", "0.86", "65.0", "16.39"))


UNCLEAR = {
    "A|λ,1,2|0.1,0.98361,0.99548": r"row 2, column 2 \(1\): nothing says which parameter",
    "λ,μ=1,μ=2|0.1,0.98361,0.99548": "row 2, column 2 .*nothing names the measure",
    "A and U|λ,μ=1,μ=2|0.1,0.98361,0.99548": "row 1 names A and U",
    "Values of 1 - A|λ,μ=1,μ=2|0.1,0.01639,0.00452": "nothing names the measure",
    "Error in A|λ,μ=1,μ=2|0.1,0.01,0.02": "nothing names the measure",
    "λ,1-A|0.1,0.01639": r"row 1, column 2 \(1-A\): not a parameter or a measure",
    "λ,R̄|0.1,0.1": "row 1, column 2 .*not a parameter or a measure",
    "λ,log A|0.1,0.1": "row 1, column 2 .*not a parameter or a measure",
    "λ²,A|0.1,0.9": "lam has no value",
    "λ,1/μ,A|0.1,2,0.9": r"row 1, column 2 \(1/μ\): not a parameter",
    "λ,A (ν=2)|0.1,0.99548": "row 1, column 2 .*'ν' is not a parameter",
    "ν = 2|λ,A|0.1,0.99548": "row 1: 'ν' is not a parameter",
    "1/μ = 2|λ,A|0.1,0.9": "row 1: '1/μ' is not a parameter",
    "λ/μ = 0.1|t,A|1,0.9": "lam has no value",
    "μ = 2λ|λ,A|0.1,0.9": "row 1 .*nothing in a table is evaluated",
    "μ = 10 λ|λ,A|0.1,0.9": "row 1 .*nothing in a table is evaluated",
    "μ = 1 + 1|λ,A|0.1,0.9": "row 1 .*nothing in a table is evaluated",
    "μ = 1 and 2|λ,A|0.1,0.9": "row 1 .*not one number",
    "μ = 2 per 1000 h|λ,A|0.1,0.9": "row 1 .*not one number",
    "μ = 1; μ = 2 here|λ,A|0.1,0.9": "row 1 .*also gives it as 1",
    "λ,A|0.1,0.98361|μ=1|0.1,0.99548|μ=2": "row 5: cannot tell which rows",
    "λ,A|0.1,0.98361|Cold standby|0.1,0.99548": "row 3: 'Cold standby' stands between the rows",
    "λ,A (μ=1)|0.1,0.98361|μ=2|0.1,0.99548": "row 3 .*mu is also given at row 1, column 2",
    "μ ≥ 2|λ,A|0.1,0.99548": "row 1 .*write it as name = value",
    "λ,A|0.1,0.99548|μ,2": "row 3, column 1: this is a header with no rows",
    ",μ=2,t=10|λ,A,MTSF|0.1,0.99548,115.0": "row 1, column 2 .*also holds for row 3, column 3",
    "Table 1 Cold|λ,A,U|0.1,0.98361,0.0164|Table 2 Warm|λ,A,U|0.1,0.97,0.03": "both read as U",
    "μ,λ,A (μ=2)|1,0.1,0.9": "row 1, column 3 .*mu is also given at row 2, column 1",
    "λ,A (exact),A (simulated)|0.1,0.98361,0.98": "column 3 .* and .*column 2 .*both read as A",
    "λ,MTSF [h],MTSF [days]|0.1,65.0,2.7": "both read as MTSF",
    ",Model one,Model two|λ,A,A|0.1,0.98361,0.97": "both read as A",
    "λ,A,a|0.1,0.98361,0.5": "both read as A",
    "λ,lam,A|0.1,0.1,0.98361": "row 1, column 2 .*lam has two columns",
    "λ,U (per 10^6 demands)|0.1,3": "row 1, column 2 .*not an assignment, a scale factor or a unit",
    "All values ×10^-3|λ,A,U|0.1,0.98,16.39": "row 1: cannot tell which measure the scale",
    "U against λ (×10^-3)|λ,U|1,2": "row 1: .*whether it belongs to λ",
    "λ (×10^3),A|100,0.98361": "row 2, column 1 .*can be read two ways",
    ",,μ=1,,,μ=2,|λ,A,U,R,A,U,R|0.1,1,1,1,1,1,1": "row 1, column 3 .*which columns this heads",
    "μ,λ,A|,1,0.9|2,2,0.9|,3,0.9|,1,0.9|3,2,0.9|,3,0.9": "row 2, column 1 .*in its first row",
    "λ,A (μ2)|0.1,0.9": "row 1, column 2 .*'μ2' is not a parameter",
    "λ,μ,A,λ,A|0.1,2,0.9,0.2,0.9": "row 1, column 2 .*holds for the next block",
    "λ,A|0.1,0.98361|Total,0.9": r"row 3, column 1 \(λ\): 'Total' is not a number",
    "λ,10^999 A|0.1,0.9": "row 1, column 2 .*not a parameter or a measure",
    "λ,A|0.1,0.98 ± 0.01": "row 2, column 2 .*is not a number",
    "λ,A|0.1,0.99₃5": "row 2, column 2 .*is not a number",
    "λ,A|0.1,__import__('os').getpid()": "row 2, column 2 .*is not a number",
    "A|λ μ=1 μ=2|0.1 0.98361 0.99548|0.2 0.98361": "row 4 has 2 cells where others have 3",
}


@pytest.mark.parametrize("text", UNCLEAR)
def test_what_is_unclear_is_refused_with_its_position(text):
    with pytest.raises(InputError, match=UNCLEAR[text]):
        check_table(pumps, text.replace("|", "\n"))


def test_the_report_says_how_the_table_was_read():
    text = "Pumps at μ = 2\nNo.,λ (×10^-3),A [approx],Notes\n1,100,0.99548*,ours\n* see text"
    report = check_table(pumps, text)
    notes = "\n".join(report.notes)
    for said in (
        "sets mu = 2",
        "lam is multiplied by 10^-3",
        "Defaults used: t=0.0",
        "“No.” (row numbers)",
    ):
        assert said in notes
    assert "“approx”" in notes and "“Notes”" in notes and "“* see text”" in notes
    assert list(report.parameters) == ["lam=0.1; mu=2"] and list(report.defaults) == ["t=0.0"]


def test_the_table_comes_before_what_is_given_beside_it():
    report = check_table(pumps, "μ = 2\nλ,A\n0.1,0.99548", mu=5)
    assert list(report.verdict) == ["match"] and "replaces the one given: mu" in str(report)
    in_hours = check_table(pumps, "t = 10 days\nλ,R\n0.1,0.0240", t=240)
    assert in_hours.computed.item() == pumps(0.1, t=240)["R"]
    with pytest.raises(InputError, match="row 3, column 1 .*may repeat 2 from above"):
        check_table(pumps, "μ,λ,A\n2,0.1,0.99548\n,0.2,0.98361", mu=1)
