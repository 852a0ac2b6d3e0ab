"""Read the tables of a Markdown document.

Pipe tables are parsed by markdown-it-py. Pandoc's plain-text tables, and embedded HTML and LaTeX
tables, are cut out first and read by their own modules. Rows are numbered by their lines.
"""

import html
import importlib.util
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from relbook.tables.formats import html_tables, latex, plain_tables
from relbook.tables.formats.documents import attach_captions
from relbook.tables.formats.latex_text import without_math
from relbook.tables.formats.plain_tables import split_at_bars
from relbook.tables.sheet import (
    MAX_COLUMNS,
    MAX_ROWS,
    Cell,
    Prose,
    Sheet,
    make_sheet,
    needs_extra,
    too_large,
    trim,
)

if TYPE_CHECKING:
    from markdown_it.token import Token

_RULE = re.compile(r"(?=[^|]*\|)(?=[^-]*-)[-|: \t]+")
_FENCE = re.compile(r"(?m)^[ >]*(```+|~~~+)([^`\n]*)\n(?s:.*?)^[ >]*\1[`~ ]*$")
# A table may follow other markup on its line, but is not in a code span or in a pipe table's cell.
# Without its closing tag, an HTML table ends at an empty line that is followed by other text.
_HTML_TABLE = re.compile(
    r"(?ism)^([^\n`|]*?)<table\b(?=[^<>]*>\s*<)"
    r"(?:(?:(?!<table\b).)*?</table>|.*?(?:</table>|\n *\n(?!\s*<)|\Z))"
)
_LATEX_TABLE = re.compile(
    r"(?sm)^([^\n`|]*?)"
    r"\\begin\{(table\*?|tabular[*xy]?|longtable|array(?=\}[^$]{0,500}\\hline))\}"
    r".*?\\end\{\2\}"
)
_EMBEDDED = {_HTML_TABLE: html_tables.sheets, _LATEX_TABLE: latex.sheets}
_ROW_OF_NUMBERS = re.compile(r"\s*(?:\S+\s+)?[-+.]?\d\S*\s+[-+.]?\d\S*(?:\s.*)?")
_MAX_CHARACTERS = 5000  # markup in a longer cell or line is not interpreted


def without_listings(text: str) -> str:
    """Remove fenced code blocks."""
    return _FENCE.sub("", text)


def is_markdown(text: str) -> bool:
    """Return whether text has a pipe table, or pandoc's tables and no other rows of numbers."""
    lines = _lines(text)[: 2 * MAX_ROWS]
    tables = list(plain_tables.find(lines))
    inside = {k for table in tables for k in table.lines}
    rest = [line for k, line in enumerate(lines) if k not in inside]
    if any(_RULE.fullmatch(line) for line in rest):
        return True
    if not tables or any(_ROW_OF_NUMBERS.fullmatch(line[:200]) for line in rest):
        return False
    separate = all(not line.strip() for t in tables for line in lines[: t.lines.start][-1:])
    # Such a file can also be read as plain text, which needs no extra package.
    return separate and all(t.aligned for t in tables) and _has_parser()


def _has_parser() -> bool:
    try:
        return importlib.util.find_spec("markdown_it") is not None
    except ValueError:
        return False


def _lines(text: str) -> list[str]:
    """Split text into lines, without the markers of block quotations."""
    return [re.sub("^(?: ?>)+", "", line).expandtabs() for line in text.split("\n")]


def _span(found: re.Match[str], first: int) -> range:
    """Return the lines of a match, in a text that starts at the line `first`."""
    start = first + found.string.count("\n", 0, found.start())
    return range(start, start + found[0].rstrip().count("\n") + 1)


def sheets(source: str) -> list[Sheet]:
    """Return each table with its adjacent text."""
    return attach_captions(_MarkdownReader(source).blocks())


class _MarkdownReader:
    """Splits a document into tables and lines of text, each keyed by its first line from 0."""

    def __init__(self, source: str) -> None:
        try:
            from markdown_it import MarkdownIt
        except ImportError:
            raise needs_extra("Markdown") from None
        self.inline = MarkdownIt("commonmark")
        # Parse only tables and paragraphs: "* see text" is a footnote, not a list.
        self.parser = MarkdownIt("zero").enable("table").disable("inline")
        self.lines = _lines(source)
        filled = [line for line in self.lines if line.strip()]
        if len(filled) > MAX_ROWS + 1:
            raise too_large()
        self.listing = {
            k
            for found in _FENCE.finditer("\n".join(self.lines))
            if not re.match(r"\{(?!code)", found[2])  # a MyST directive holds ordinary text
            for k in _span(found, 0)
        }
        self.found: list[tuple[int, Prose | Sheet]] = []
        self.spare_row = len(self.lines) + 1

    def blocks(self) -> list[Prose | Sheet]:
        """Return the tables and the lines of text, in order."""
        self._cut_embedded_tables()
        self._cut_plain_tables()
        self.lines = [line.strip() for line in self.lines]
        tokens = iter(self.parser.parse("\n".join(self.lines)))
        for token in tokens:
            start, end = token.map or (0, 0)
            if token.type == "table_open":
                self.found.append((start, self._pipe_table(tokens)))
            elif token.type == "paragraph_open":
                self._paragraph(range(start, end))
        return [block for _, block in sorted(self.found, key=lambda pair: pair[0])]

    def _cut(self, span: range, tables: list[Sheet]) -> None:
        self.found += [(span.start, table) for table in tables]
        self.lines[span.start : span.stop] = [""] * len(span)

    def _cut_embedded_tables(self) -> None:
        """Cut out HTML and LaTeX tables. One in a listing is read too, but ends within it."""
        for _, part in itertools.groupby(range(len(self.lines)), self.listing.__contains__):
            numbers = list(part)
            for pattern, read in _EMBEDDED.items():
                text = "\n".join(re.sub("^ *(?:```|~~~).*", "", self.lines[k]) for k in numbers)
                for found in pattern.finditer(text):
                    span, source = _span(found, numbers[0]), found[0].removeprefix(found[1])
                    self._add_text(span.start, found[1])
                    tables = read(source, span.start + 1)
                    if any(row > span.stop for table in tables for row in table.rows):
                        tables = read(source, self.spare_row)  # it has more rows than lines
                        self.spare_row = max(row for table in tables for row in table.rows) + 1
                    self._cut(span, tables)

    def _cut_plain_tables(self) -> None:
        for table in list(plain_tables.find(self.lines)):
            sheet = self._sheet(table.rows)
            if not table.aligned:
                problem = f"row {min(table.rows)}: the cells do not line up with the dashes"
                sheet = replace(sheet, problems=[(row, problem) for row in sheet.rows])
            self._cut(table.lines, [sheet])

    def _sheet(self, rows: dict[int, list[str]]) -> Sheet:
        cells = ([Cell(self._shown(text)) for text in row] for row in rows.values())
        return make_sheet(zip(rows, cells))

    def _pipe_table(self, tokens: Iterator["Token"]) -> Sheet:
        """Consume the tokens of one table. The parser's own cells omit those beyond the header."""
        inside = itertools.takewhile(lambda token: token.type != "table_close", tokens)
        starts = [token.map[0] for token in inside if token.type == "tr_open" and token.map]
        lines = {k + 1: self.lines[k] for k in starts if not self.lines[k].startswith("```")}
        if any(line.rstrip("| ").count("|") > MAX_COLUMNS for line in lines.values()):
            raise too_large()
        return self._sheet({number: split_at_bars(line) for number, line in lines.items()})

    def _paragraph(self, span: range) -> None:
        for is_row, group in itertools.groupby(span, self._is_stray_row):
            indices = list(group)
            if is_row and (len(indices) > 1 or indices[0] not in self.listing):
                self._stray_rows(indices)
                continue
            for k in indices:
                self._add_text(k, self.lines[k])

    def _add_text(self, k: int, line: str) -> None:
        text = "" if line.startswith(("```", "~~~")) else line.lstrip("#>: ")
        listing = k in self.listing
        shown = trim(text) if listing else self._shown(text)
        self.found.append((k, Prose(shown, f"row {k + 1}", listing)))

    def _is_stray_row(self, k: int) -> bool:
        line = self.lines[k]
        has_cells = (
            line.startswith("|") and 1 < len(split_at_bars(line.rstrip("| "))) <= MAX_COLUMNS
        )
        return has_cells or bool(_RULE.fullmatch(line))

    def _stray_rows(self, indices: list[int]) -> None:
        """Add rows without a proper header rule to the table just above them, or make a new one."""
        kept = (k for k in indices if not _RULE.fullmatch(self.lines[k]))
        sheet = self._sheet({k + 1: split_at_bars(self.lines[k]) for k in kept})
        start, previous = self.found[-1] if self.found else (0, None)
        if isinstance(previous, Sheet) and not any(
            self.lines[max(previous.rows, default=0) : indices[0]]
        ):
            self.found[-1] = start, replace(previous, rows=previous.rows | sheet.rows)
        elif sheet.rows:
            self.found.append((indices[0], sheet))

    def _shown(self, text: str) -> str:
        """Render inline markup as plain text."""
        text = text.replace("\\|", "|")
        if len(text) > _MAX_CHARACTERS or not re.search(r"[*_`<&$\\\[~^]", text):
            return trim(text)
        text = re.sub(r"(?<=\d)\*(?= ?10)", "×", without_math(text))
        text = re.sub(r"\^([^^\s]+)\^", r"<sup>\1</sup>", text)
        shown = self.inline.renderInline(re.sub(r"~([^~\s]+)~", r"<sub>\1</sub>", text))
        return html_tables.text_of(shown) if "<" in shown else trim(html.unescape(shown))
