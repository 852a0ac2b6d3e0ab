"""What each format's markup means, and the limits that hold for them all."""

import io
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from relbook.tables.formats import latex_text
from relcore import check_table
from relcore._checks import InputError


def model(lam, mu=1):
    return {"A": 1 - lam / mu / 1e5, "U": lam / mu / 1e5}


def tabular(body, before="", after=""):
    inner = f"\\begin{{tabular}}{{ll}}\n{body}\\end{{tabular}}"
    return f"\\begin{{table}}{before}{inner}{after}\\end{{table}}"


def workbook(*rows, title="Sheet", edit=lambda xml: xml):
    book, saved, out = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for number, row in enumerate(rows, 1):
        for column, cell in enumerate(row, 1):
            value, style = cell if isinstance(cell, tuple) else (cell, "General")
            book.active.cell(number, column, value).number_format = style
    book.active.title = title
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            xml = source.read(name).decode()
            target.writestr(name, edit(xml) if name.endswith("sheet1.xml") else xml)
    return out.getvalue()


def merged(ref):
    tag = f'</sheetData><mergeCells><mergeCell ref="{ref}"/></mergeCells>'
    return workbook(["λ", "U"], [2, 2e-5], edit=lambda xml: xml.replace("</sheetData>", tag))


def script(text, where):
    return TextBlock(InlineFont(vertAlign=where), text)


# In each, U is 1.5e-5: λ is 3, and something sets μ to 2.
MARKUP = {
    "siunitx and booktabs": tabular(
        r"\toprule {$\lambda$} & \textbf{U} \\ \cmidrule(lr){1-2} 3 & \num{1.5e-5} \\[2pt]",
        r"\centering\caption[short]{With $\mu = \frac{4}{2}$}\label{t}",
    ),
    "a resized table, its caption below": "\\begin{table}\\resizebox{\\textwidth}{!}{"
    r"\begin{tabular}{l|l}$\lambda$&$U$\\3&$1{,}5\cdot 10^{-5}$\end{tabular}}\caption{$\mu=2$}"
    "\n\\end{table}",
    "table notes": tabular(
        r"$\lambda$ & U \\ 3 & 0.000\,015\tnote{a}",
        after=r"\begin{tablenotes}\item[a] $\mu=2$\end{tablenotes}",
    ),
    "a multirow from below": tabular(r"$\mu$&$\lambda$&U\\ &3&0.000015\\ \multirow{-2}{*}{2}&3&--"),
    "a tabular in a cell": tabular(
        r"$\lambda$ & \begin{tabular}{@{}c@{}}U\\ ($\mu=2$)\end{tabular} \\ 3 & 0.0015\%"
    ),
    "rows alone": "$\\lambda$ & $\\mu$ & U \\\\\n3 & 2 & 0.000015 \\\\",
    "a longtable": "\\begin{longtable}{ll}\\caption{$\\mu=2$}\\\\ lam & U\\\\ \\endfirsthead\n"
    r"lam & U \\ \endhead 3 & 0.000015 \end{longtable}",
    "a page": "<!doctype html><title>μ = 9</title><table><tr><td>Home<td>About</table>"
    "<p>Far away, μ = 7.</p><div><b>Table 2</b></div><div>With <i>μ</i>&nbsp;=&nbsp;2</div>"
    "<table><tfoot><tr><td colspan=2>* rounded</tfoot><thead><tr><th>λ<th>U<script>1</script>"
    "<tbody><tr><td>3<td>1.5×10<sup>−5</sup><sup>*</sup><span hidden>9</span></table>",
    "MathML and MathJax": "<table><tr><th>\\(\\lambda\\)<th><math><mi>μ</mi><annotation>mu"
    "</annotation></math><th>U\n<tr><td>3<td>2<td><math><mn>1.5</mn><mo>×</mo><msup><mn>10</mn>"
    "<mn>-5</mn></msup></math></table>",
    "a table that frames a page": "<table><tr><td>μ = 2\n<table><tr><td>λ<td>U<tr><td>3"
    "<td>0.000015</table></table>",
    "a declared code page": "<meta charset=windows-1253><table><tr><td>λ<td>μ<td>U<tr><td>3<td>2"
    "<td>0.000015</table>".encode("cp1253"),
    "Markdown with math": "## For $\\mu = 2$\n$\\lambda$ | *U*\n-|-\n`3` | $1.5\\times10^{-5}$",
    "Markdown with tags": "| λ | U<br>(μ=2) |\n|-|-|\n| 3 | 1.5*10<sup>-5</sup>\\* |\n\n\\* ours",
    "Markdown with a caption below": "| λ | U |\n|-|-|\n| 3 | 0.000015 |\n\nTable: μ = 2",
    "styled text in a workbook": workbook(
        ["λ", "μ", "U"], [3, 2, CellRichText("0.0", script("4", "subscript"), "15")]
    ),
    "words in number formats": workbook(
        ["λ", (2, '"μ = "0')], [3, (1.5, '0.0"×10^-5"')], ["Values of U"]
    ),
    "a sheet's name": workbook(["λ", "U"], [3, 1.5e-5], title="μ = 2"),
    "a conditional format": workbook(["λ", "μ", "U"], [3, 2, (1.52e-5, "[>0.01]0.0;0.0E+00")]),
    "an engineer's format": workbook(["λ", "μ", "U"], [3, 2, (1.52e-5, "##0E+0")]),
    "a frame": pd.DataFrame({"λ": [3], "μ": [2.0], "U": np.float32([1.5e-5])}),
    "a frame with an index": pd.DataFrame({"U": [1.5e-5], "λ": 3, "μ": 2}).set_index(["λ", "μ"]),
    "a frame of blocks": pd.read_csv(io.StringIO("μ,λ,U,λ,U\n2,1,,3,0.000015")),
    "a pivot": pd.DataFrame({"U": [1.5e-5], "λ": 3, "μ": 2}).pivot(index="λ", columns="μ"),
    "a frame on its side": pd.DataFrame({"U": [1.5e-5], "λ": 3, "μ": 2}).T,
}


@pytest.mark.parametrize("kind", MARKUP)
def test_markup(kind):
    report = check_table(model, MARKUP[kind])
    assert list(report.verdict) == ["match"] and report.computed.item() == pytest.approx(1.5e-5)


@pytest.mark.parametrize(
    "text",
    [
        "μ = 1\n\nλ|U\n-|-\n3|0.000030\n\nμ = 2\n\nλ|U\n-|-\n3|0.000015",
        "".join(
            f"<table><caption>μ={mu}</caption><tr><td>λ<td>U<tr><td>3<td>{u}</table>\n"
            for mu, u in [(1, "0.000030"), (2, "0.000015")]
        ),
        "".join(
            tabular(f"lam & U \\\\ 3 & {u}", after=f"\\caption{{mu={mu}}}")
            for mu, u in [(1, "0.000030"), (2, "0.000015")]
        ),
    ],
    ids=["Markdown", "HTML", "LaTeX"],
)
def test_each_table_of_a_document_has_its_own_caption(text):
    report = check_table(model, text)
    assert list(report.verdict) == ["match", "match"] and report.row.is_unique


def test_a_merged_result_is_judged_in_each_of_its_rows():
    text = "<table><tr><td>λ<td>U\n<tr><td>3<td rowspan=2>0.00003<tr><td>4</table>"
    assert list(check_table(model, text).verdict) == ["match", "mismatch"]


def archive(name):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as target:
        target.writestr(name, "")
    return out.getvalue()


ROW = "<table><tr><td>λ<td>U\n<tr><td>1"
REFUSED = [
    (b"%PDF-1.7\n", "a PDF; copy the table"),
    (b"\x89PNG\r\n", "a picture; type"),
    (b'[{"lam": 1}]', "JSON; save the table as CSV"),
    (archive("word/document.xml"), "Word document; save it as HTML"),
    (archive("content.xml"), "OpenDocument file; save it as .xlsx"),
    ("λ|U\n-|-\n1|0.1|0.2", "row 3, column 3: more cells"),
    (tabular(r"lam & U \\ 1 & \mine{0.1}"), "row 2, column 2.*mine"),
    (tabular(r"lam & $\bar{U}$ \\ 1 & 0.1"), "row 1, column 2.*not a parameter or a measure"),
    (tabular(r"lam & U \\ 1 & \input{other}"), "row 2, column 2.*input"),
    (tabular(r"lam & U \\ 1 & {0.1"), "line 2: the LaTeX cannot be read"),
    ("\\begin{tabular}{Q@{.}l}\n0&1\\end{tabular}", "'Q' among them is not known"),
    (tabular("lam & U \\\\ 1 & " + "{" * 3000 + "}" * 3000), "nested too deeply"),
    (tabular(r"\multicolumn{999999999}{c}{U} \\ 1"), "row 1, column 1: .*size limit"),
    (tabular(r"\multirow{99999}{*}{U} \\ 1"), "row 1, column 1: .*size limit"),
    (tabular("1 & 1 \\\\" * 20_002), "size limit"),
    (tabular("1 &" * 100_000), "size limit"),
    (ROW + "<td colspan=1000000000>1</table>", "row 2.*size limit"),
    (ROW + "<td rowspan=65000>1</table>", "row 2.*size limit"),
    (ROW + "<td colspan=two>1</table>", "row 2: a cell cannot span 'two'"),
    (ROW + "<td>" + "<b>" * 5000 + "1<tr><td>2<td>3</table>", "nested too deeply"),
    (ROW + "<td>1" * 200, "size limit"),
    (ROW + "<td><img src=a.png></table>", "row 2, column 2.*a picture"),
    ("λ|U\n-|-\n" + "1|1\n" * 10_001, "size limit"),
    ("λ U\n" + "1 " * 201, "size limit"),
    ("λ U\n" + "1 1\n" * 10_000, "size limit"),
    ("λ U\n" + " " * 5_000_000, "size limit"),
    (merged("A1:XFD1048576"), "merged cells at row 1, column 1: .*size limit"),
    (merged("A1:A2"), "row 2, column 1: '2' lies under the merged cell"),
    (pd.DataFrame({"λ": np.ones(10_001), "U": 1}), "size limit"),
]


@pytest.mark.parametrize(("table", "message"), REFUSED, ids=[re.escape(m)[:30] for _, m in REFUSED])
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        check_table(model, table)


def test_without_the_book_extra_text_is_read_and_the_rest_says_what_to_install(monkeypatch):
    for name in ("lxml", "markdown_it", "pylatexenc", "openpyxl", "defusedxml"):
        monkeypatch.setitem(sys.modules, name, None)
    latex_text._context.cache_clear()
    for table in ("λ,U\n3,0.00003", "λ U\n3 0.00003", pd.DataFrame({"λ": [3], "U": [3e-5]})):
        assert list(check_table(model, table).verdict) == ["match"]
    for kind in ("a page", "rows alone", "Markdown with tags", "a conditional format"):
        with pytest.raises(InputError, match=r"needs the 'book' extra: pip install"):
            check_table(model, MARKUP[kind])
