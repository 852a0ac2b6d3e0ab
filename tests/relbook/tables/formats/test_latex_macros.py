"""Tables in environments and commands that the author defined."""

import pytest

from relcore import check_table
from relcore._checks import InputError

HEAD, ROWS = r"$n$ & A \\", r"1 & 0.800 \\ 2 & 0.690 \\"


def parallel(n, p=0.9):
    return {"A": 1 - (1 - p) ** n}


@pytest.mark.parametrize(
    "text",
    [
        r"\begin{mine}{At $p = 0.8$}{l|r} HEAD ROWS \end{mine}",
        r"\begin{mine}[h]{*{2}{c}}" "\n" r"{$p = 0.8$} HEAD ROWS \end{mine}",
        r"\begin{table}\caption{$p = 0.8$}\begin{mine} HEAD ROWS \end{mine}\end{table}",
        r"\newenvironment{mine}[1]{%"
        "\n"
        r"\begin{table}\caption{At $p = #1$}\begin{tabular}{ll}"
        r" HEAD}{\end{tabular}\end{table}} \begin{mine}{0.8} ROWS \end{mine}",
        r"\newenvironment{mine}[1][0.8]{\caption{$p = #1$}\begin{tabular}{ll}}{\end{tabular}}"
        r"\begin{mine} HEAD ROWS \end{mine}",
        r"\newenvironment{mine}{\begin{tabular}{lr<{\%}}}{\end{tabular}}\caption{$p = 0.8$}"
        r"\begin{mine} HEAD 1 & 80.0 \\ 2 & 69.0 \end{mine}",
        r"\newcommand{\bt}{\begin{tabular}} \def\et{\end{tabular}}"
        r"\caption{$p = 0.8$} \bt{ll} HEAD ROWS \et",
        r"\newcommand\best[1]{\textbf{#1}} \newcommand{\sci}[2]{$#1\times10^{#2}$}"
        r"\caption{$p = 0.8$}\begin{tabular}{ll} HEAD 1 & \best{0.800} \\ 2 & \sci{6.90}{-1}"
        r"\end{tabular}",
    ],
)
def test_the_wrong_cell_is_found(text):
    report = check_table(parallel, text.replace("HEAD", HEAD).replace("ROWS", ROWS))
    assert list(report.computed) == pytest.approx([0.8, 0.96])
    assert list(report.verdict) == ["match", "mismatch"]
    assert report.summary == "1 of 2 cells match"


@pytest.mark.parametrize(
    "preamble",
    [
        r"\newcommand{\x}[1]{#1} {\renewcommand{\x}[1]{#1\%}}",
        r"\newcommand{\x}[1]{\x{#1}\x{#1}}",
        r"\newcommand{\x}[2]{#1}",
    ],
)
def test_an_unclear_command_is_refused(preamble):
    with pytest.raises(InputError, match="is not a number"):
        check_table(parallel, preamble + r"\begin{tabular}{ll} n & A \\ 1 & \x{0.9} \end{tabular}")


def test_a_command_in_a_heading_can_still_be_renamed():
    text = r"\newcommand{\up}{A_s}\begin{tabular}{ll} n & \up \\ 1 & 0.9 \end{tabular}"
    assert check_table(parallel, text, columns={r"\up": "A"}).summary == "1 of 1 cells match"
