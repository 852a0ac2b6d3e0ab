"""Whole documents: which tables are read, and that none with results is passed over."""

import pytest

from relcore import check_table
from relcore._checks import InputError


def queue(lam=3, mu=7):
    return {"length": lam / (mu - lam), "W": 1 / (mu - lam)}


def pipes(*rows):
    lines = [f"|{row.replace(',', '|')}|" for row in rows]
    return "\n".join([lines[0], "|-" * (rows[0].count(",") + 1) + "|", *lines[1:], "", ""])


GOOD = pipes("λ,length", "1,0.167")
TABULAR = r"\begin{tabular}{ll} $\lambda$ & length \\ 1 & 0.167 \end{tabular}"


@pytest.mark.parametrize(
    "other",
    [
        pipes("length,W", "0.570,0.250"),
        pipes("Quantity,Closed form", "length,0.570", "W,0.250"),
        pipes("KPI,Exact", "length,0.570", "W,0.250"),
        "<table><tr><td>length<td>W<tr><td>0.570<td>0.250</table>\n\n",
        "\\begin{tabular}{ll} length & W \\\\ 0.570 & 0.250 \\end{tabular}\n\n",
        "length  W\n------- -----\n0.570   0.250\n\n",
        "+--------+-------+\n| length | W     |\n+========+=======+\n| 0.570  | 0.250 |\n\n",
        "> | length | W |\n> |-|-|\n> | 0.570 | 0.250 |\n\n",
        "Text\n\n| length | W |\n| 0.570 | 0.250 |\n\nText\n\n",
        "```\n|=======|\n| length | W |\n|-------|\n| 0.570 | 0.250 |\n|=======|\n```\n\n",
        "```latex\n\\begin{tabular}{ll} length & W \\\\ 0.570 & 0.250 \\end{tabular}\n```\n\n",
        "```html\n<table><tr><td>length<td>W<tr><td>0.570<td>0.250\n```\n\n",
        "<table>\n\n\n<tr><td>length<td>W\n\n\n<tr><td>0.570<td>\n\n0.250</table>\n\n",
        "<center><table><tr><td>length<td>W<tr><td>0.570<td>0.250</table></center>\n\n",
        "$$\\begin{array}{ll} length & W \\\\ \\hline 0.570 & 0.250 \\end{array}$$\n\n",
    ],
)
def test_a_table_that_names_only_measures_is_read(other):
    for text in (other + GOOD, GOOD + other):
        report = check_table(queue, text)
        assert report.summary == "2 of 3 cells match"
        assert list(report[report.verdict == "mismatch"].printed) == ["0.570"]


@pytest.mark.parametrize(
    "text",
    [
        GOOD + pipes("Load,Mean length", "3,0.570"),
        GOOD + pipes("Load,lenght", "3,0.570"),
        GOOD + pipes("Result,Value", "W,about half of 0.5"),
        GOOD + pipes("λ \\ μ,7", "3,0.570"),
        GOOD + "Table 2. W\n\n" + pipes(",7", "3,0.520"),
        GOOD + pipes("Symbol,Value", "μ,8"),  # the first table took μ by default
        TABULAR + r"\begin{tabular}{ll} length & W \\ {0.570 & 0.250 \end{tabular}",
    ],
)
def test_a_table_with_results_that_cannot_be_read_is_refused(text):
    with pytest.raises(InputError, match="--skip-rows") as refusal:
        check_table(queue, text)
    rows = str(refusal.value).partition("--skip-rows ")[2].split()[0].rstrip(");")
    report = check_table(queue, text, skip_rows=[rows])
    assert report.summary == "1 of 1 cells match; 1 table was not read"


@pytest.mark.parametrize("table", [TABULAR, "<table><tr><td>λ<td>length<tr><td>1<td>0.167</table>"])
def test_text_before_a_table_on_its_line_is_its_caption(table):
    text = pipes("City,Size", "Rome,3") + f"At μ = 8: {table.replace('0.167', '0.143')}\n"
    assert check_table(queue, text).summary == "1 of 1 cells match; 1 table was not read"


def test_rows_after_an_empty_line_belong_to_the_table():
    assert list(check_table(queue, GOOD + "|3|0.570|\n").verdict) == ["match", "mismatch"]


def test_a_table_that_opens_in_a_listing_does_not_hide_the_next():
    listing = "```\n\\begin{tabular}{ll}\n```\n\n"
    assert check_table(queue, f"{listing}{TABULAR}\n\n{GOOD}").summary == "2 of 2 cells match"


def test_unrelated_tables_are_counted_on_the_summary_line():
    others = pipes("City,Size", "Rome,3") + pipes("Symbol,Meaning", "W,the wait")
    report = check_table(queue, others + pipes("λ,Year", "1,2020") + GOOD)
    assert report.summary == "1 of 1 cells match; 3 tables were not read"
    assert sum("was not read" in note for note in report.notes) == 3


def test_the_refusal_is_that_of_the_interpretation_that_came_closest():
    text = pipes("λ,W (days)", "1,2.0", "2,1.0") + pipes("Rebuild time,Mirror", "1,5")
    with pytest.raises(InputError, match="use --time-unit hours"):
        check_table(lambda lam: {"W": 48 / lam}, text)


def test_options_for_one_table_do_not_judge_another():
    text = pipes(",y", "1,2", "2,4") + pipes(",Size", "1,7", "2,9")
    with pytest.raises(InputError, match="--skip-rows 6-9"):
        check_table(lambda x: 2 * x, text, row_parameter="x")


@pytest.mark.parametrize(
    "text",
    [
        "We have W = 1/(μ − λ), and serve 10^6 jobs.\n\n" + GOOD,
        "```python\nrows = 12\nscale = (10^6)\n```\n\n" + GOOD,
        "Prices are $5 and $6, at $\\mu = 7$.\n\n" + GOOD,
        r"\def\open{\begin{center}} \verb|}| $ \newcommand{\bt}{\begin{tabular}}" "\n\n" + TABULAR,
        r"\begin{table}\unknown{ $ " + TABULAR + r"\caption{At $\mu = 7$}\end{table}",
        "<p><font>Text<table><tr><th><b>λ<th><span>length<tr><td><div>1<td><i>0.167<p>The end",
        "<font>" * 400 + "<table><td>λ<td>length<tr><td>1<td>0.167</table>",
        "-------------\nλ    length\n---- --------\n1    0.167\n\n-------------\n\nTable: μ = 7",
    ],
)
def test_only_the_table_and_its_caption_need_to_parse(text):
    assert check_table(queue, text).summary == "1 of 1 cells match"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```\nmu = 8\n```\n\n" + GOOD, "a listing is not read as a caption.*-p mu VALUE"),
        ("All are multiplied by 10^3.\n\n" + pipes("λ,length", "1,167"), "--skip-rows 1"),
        ("Kind,λ,length\ncold,1,0.143\ncold,3,0.600", "this may be a parameter"),
        ("Kind,λ,length\ncold,1,0.167\nwarm,1,0.143", "both read as length"),
    ],
)
def test_text_that_may_change_the_results_is_not_ignored(text, message):
    with pytest.raises(InputError, match=message):
        check_table(queue, text)


def test_a_truncated_cell_among_rounded_ones_is_noted():
    note = "Truncated, although other cells are rounded: row 3, column 2."
    assert note in check_table(lambda x: x, "x,y\n1/6,0.167\n2/3,0.666").notes
    assert not any(
        "Truncated" in n for n in check_table(lambda x: x, "x,y\n1/3,0.3\n2/3,0.6").notes
    )
