"""Read the tabular environments of LaTeX source with pylatexenc."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from relbook.tables.formats import latex_columns, latex_macros, latex_source
from relbook.tables.formats.documents import MarkupCell, count, lay_out
from relbook.tables.formats.latex_source import Region
from relbook.tables.sheet import (
    MAX_COLUMNS,
    MAX_ROWS,
    Cell,
    Prose,
    Sheet,
    make_sheet,
    needs_extra,
    subscript,
    superscript,
    too_large,
    trim,
)
from relcore._checks import InputError

if TYPE_CHECKING:
    from pylatexenc.latexwalker import LatexNode
    from pylatexenc.macrospec import LatexContextDb

# Environments and macros, with their arguments in pylatexenc's notation.
_TABULARS = {"tabular": "[{", "array": "[{", "longtable": "[{", "tblr": "[{", "NiceTabular": "[{["}
_TABULARS |= {"tabular*": "{[{", "tabularx": "{[{", "tabulary": "{[{", "xltabular": "{[{"}
_TABULARS |= dict.fromkeys(["longtblr", "talltblr", "supertabular", "xtabular"], "[{")
_FLOATS = {"table": "[", "table*": "[", "sidewaystable": "[", "subtable": "[{", "minipage": "[{"}
_FLOATS |= {"threeparttable": "[", "tablenotes": "[", "adjustbox": "{", "wraptable": "[{[{"}
_STRUCTURAL = {"multicolumn": "{{{", "multirow": "[{[{[{", "multirowcell": "{[{", "caption": "*[{"}
_STRUCTURAL |= {"subcaption": "[{", "captionof": "{[{", "subfloat": "[{", "item": "[", "tnote": "{"}
_STRUCTURAL |= {
    "diagbox": "[{{",
    "backslashbox": "[{{",
    "SI": "[{{",
    "qty": "[{{",
    "footnote": "[{",
}
_STRUCTURAL |= dict.fromkeys(["frac", "tfrac", "dfrac", "nicefrac", "sfrac"], "{{")
_STRUCTURAL |= {"textsuperscript": "{", "textsubscript": "{", "footnotemark": "["}
_STYLES = (
    "text textbf textit textrm textsf texttt textsc textnormal emph underline uline mbox mathrm "
    "mathbf mathit mathsf mathcal boldsymbol bm ensuremath operatorname"
)
_WRAPPERS = dict.fromkeys(_STYLES.split(), "{")  # these show their last argument
_WRAPPERS |= dict.fromkeys(["num", "si", "unit", "makecell", "thead", "shortstack"], "[{")
_WRAPPERS |= dict.fromkeys(["textcolor", "colorbox", "parbox", "rotatebox", "scalebox"], "[{{")
_WRAPPERS |= {"resizebox": "*{{{", "raisebox": "{[[{"}
_SWITCHES = (
    "hline hdashline centering raggedright raggedleft arraybackslash bf it rm sf tt em bfseries "
    "itshape boldmath tiny scriptsize footnotesize small normalsize large displaystyle textstyle "
    "left right strut noindent hfill endhead endfirsthead endfoot endlastfoot smallskip medskip "
    "bigskip par protect relax ! / -"
)
_SILENT = dict.fromkeys(_SWITCHES.split(), "")  # these show nothing
_SILENT |= dict.fromkeys(["toprule", "midrule", "bottomrule", "addlinespace"], "[")
_SILENT |= dict.fromkeys(["cline", "hhline", "label", "noalign", "phantom", "hphantom"], "{")
_SILENT |= dict.fromkeys(["rowcolor", "cellcolor", "color", "captionsetup", "sisetup"], "[{")
_SILENT |= {"vspace": "*{", "hspace": "*{", "rule": "[{{", "specialrule": "{{{", "cmidrule": "[{"}
_SILENT |= {"setlength": "{{", "renewcommand": "*{[[{", "newcommand": "*{[[{", "cite": "[{"}
_SIGNS = dict.fromkeys([" ", ",", ";", ":", "\\", "\n", "quad", "qquad", "newline"], " ")
_SIGNS |= {"backslash": " \\ ", "textbackslash": " \\ ", "setminus": " \\ ", "ast": "*"}
_SIGNS |= {"percent": "%", "dag": "†", "ddag": "‡", "star": "*", "%": "%", "_": "_", "#": "#"}
_KNOWN = {*_TABULARS, *_FLOATS, *_STRUCTURAL, *_WRAPPERS, *_SILENT, *_SIGNS}
_MAX_ARGUMENTS = 9  # TeX's limit
_MAX_CAPTION_DISTANCE = 1000  # characters between a caption and a table that is not in a float
_ROW_ENDS = ("\\", "tabularnewline")
_TABULAR = re.compile(rf"\\begin ?\{{(?:{'|'.join(map(re.escape, _TABULARS))})\}}")
_MATH = re.compile(
    r"\\\$"  # an escaped dollar; then amounts of money, before a further one or after their number
    r"|\$ ?\d[^$\\^_]{0,500}(?=\$ ?\d|(?<=[ (])\$\\)|(?<=\d) ?\$(?=[ ,/)]|$)"
    r"|\$\$?([^$]{1,500})\$\$?|\\\((.{1,500}?)\\\)"
)
# Environments whose & and \\ do not make a table.
_NOT_TABLES = re.compile(
    r"document|.*(?:align|matrix|cases|eqn|split|equation|tikz|gather).*", re.I
)

Nodes = Sequence["LatexNode"]


def is_latex(text: str) -> bool:
    """Return whether text contains a tabular environment, or the rows of one."""
    start = text.find("\\begin{document}")
    rows = re.search(r"(?m)^[^&\n]*&[^\n]*\\\\", text[:5000] if start < 0 else text[start:])
    return bool(_TABULAR.search(text) or rows)


def sheets(source: str, first: int = 1) -> list[Sheet]:
    """Return each tabular, with the text of its float. Rows are numbered from `first`."""
    source = latex_macros.expanded(latex_source.cleaned(source), _KNOWN)
    # The parser is slow, so what is plainly too large is refused before it starts.
    rows = re.split(r"\\\\|\\tabularnewline", source)
    if len(rows) > 2 * MAX_ROWS or any(row.count("&") > 2 * MAX_COLUMNS for row in rows):
        raise too_large()
    regions = latex_source.environments(source)
    tables = [r for r in regions if r.name in _TABULARS or _is_unknown_table(source, r)]
    if not tables:  # only the rows were copied
        source = f"\\begin{{tabular}}{{}}{source}\n\\end{{tabular}}"
        regions = tables = [Region("tabular", 0, len(source))]
    floats = [r for r in regions if r.name in _FLOATS]
    floats = [r for r in floats if any(r.start < table.start < r.end for table in tables)]
    found: list[Sheet] = []
    for region in latex_source.outermost([*floats, *tables]):
        first = max([first, *(max(sheet.rows, default=0) + 1 for sheet in found[-MAX_COLUMNS:])])
        inner = [r for r in tables if region.start <= r.start < region.end]
        found += _region(source, region, latex_source.outermost(inner), first)
    return found


def _is_unknown_table(source: str, region: Region) -> bool:
    """Return whether an environment that is not known has rows of cells."""
    start = region.start + len(r"\begin")
    if _NOT_TABLES.fullmatch(region.name) or source.find("\\begin", start, region.end) >= 0:
        return False
    return bool(re.search(r"(?<!\\)&[^\n]*\\\\", source[start : region.end]))


def _region(source: str, region: Region, tables: list[Region], first: int) -> list[Sheet]:
    """Read a float; if that fails, or there is none, read only its tables and captions."""
    if region not in tables and all(table.name in _TABULARS for table in tables):
        with contextlib.suppress(InputError, RecursionError):
            return _within(_parse(source[region.start : region.end]), first, floating=False)
    found = []
    above = [Prose(_caption(text), "the caption") for text in _captions(source, region, tables)]
    for table in tables:
        found.append(sheet := _alone(source, table, first))
        first = max(sheet.rows, default=first - 1) + 1
    return [replace(sheet, above=[*above, *sheet.above]) for sheet in found]


def _captions(source: str, region: Region, tables: list[Region]) -> list[str]:
    """Return the captions in a float, or those that adjoin a table outside any float."""
    start, end = region.start, region.end
    if region in tables:
        before = max(start - _MAX_CAPTION_DISTANCE, 0)
        start = before + len(
            re.sub(r"(?s)(.*\\end ?\{|)(.*)", r"\1", source[before:start], count=1)
        )
        end += len(re.split(r"\\begin|\\end|\n\s*\n", source[end : end + _MAX_CAPTION_DISTANCE])[0])
    text = source[start:end]
    outside = (
        caption
        for caption in latex_source.captions(text)
        if not any(table.start <= start + caption.start < table.end for table in tables)
    )
    return [text[caption.start : caption.end] for caption in outside]


def _caption(source: str) -> str:
    try:
        return trim(_text(_parse(source)))
    except (InputError, RecursionError):
        return trim(without_math(source.partition("{")[2][:-1]))


def _alone(source: str, table: Region, first: int) -> Sheet:
    """Read one tabular. If it cannot be parsed, split it roughly, to see what it names."""
    text, line = source[table.start : table.end], source.count("\n", 0, table.start)
    try:
        if table.name in _TABULARS:
            return _tabular(_parse(text, line)[0], first)
        return _as_tabular(text, line, first)
    except RecursionError:
        problem = "the LaTeX is nested too deeply to be read"
    except InputError as error:
        if "size limit" in str(error):
            raise
        problem = str(error)
    body = re.sub(r"\\(?:begin|end) ?\{[\w*]+\}(?:\{[^\n&]*\})?|\\(?:hline|[a-z]+rule)", "", text)
    rows = (row.split("&") for row in body.split("\\\\") if "&" in row)
    cells = ([Cell(trim(without_math(cell[:200]).strip("{} \n"))) for cell in row] for row in rows)
    sheet = make_sheet(enumerate(cells, first))
    return replace(sheet, problems=[(row, problem) for row in sheet.rows])


def _as_tabular(text: str, line: int, first: int) -> Sheet:
    """Read an unknown environment as a tabular. Its arguments are its columns and its caption."""
    opening = re.match(r"[^}]*\}(?:\[[^\[\]]*\])?", text)
    arguments, start = latex_macros.groups(text, opening.end() if opening else 0, _MAX_ARGUMENTS)
    columns = next(filter(latex_columns.is_specification, arguments), "")
    body = re.sub(r"\\end ?\{[\w*]+\}$", "", text[start:])
    sheet = _tabular(
        _parse(f"\\begin{{tabular}}{{{columns}}}{body}\\end{{tabular}}", line)[0], first
    )
    captions = (_caption(f"{{{argument}}}") for argument in arguments if argument != columns)
    return replace(sheet, above=[*(Prose(c, "the caption") for c in captions if c), *sheet.above])


def without_math(text: str) -> str:
    """Convert the mathematics in text, between dollars or in \\( \\), to plain text."""

    def written(found: re.Match[str]) -> str:
        if not (found[1] or found[2]):
            return found[0]
        try:
            return _text(_parse(found[1] or found[2])).strip()
        except (InputError, RecursionError):
            return found[0]

    if "$" not in text and "\\(" not in text:
        return text
    _context()
    return _MATH.sub(written, text)


@functools.cache
def _context() -> "LatexContextDb":
    try:
        from pylatexenc import latexwalker, macrospec
    except ImportError:
        raise needs_extra("LaTeX") from None
    context = latexwalker.get_default_latex_context_db()
    context.add_context_category(
        "tables",
        prepend=True,
        macros=[macrospec.MacroSpec(*item) for item in (_STRUCTURAL | _WRAPPERS | _SILENT).items()],
        environments=[macrospec.EnvironmentSpec(*item) for item in (_TABULARS | _FLOATS).items()],
    )
    return context


def _parse(source: str, lines_before: int = 0) -> Nodes:
    context = _context()
    from pylatexenc.latexwalker import LatexWalker, LatexWalkerError

    try:
        return LatexWalker(source, context, tolerant_parsing=False).get_latex_nodes()[0]
    except LatexWalkerError as error:
        place = f"line {error.lineno + lines_before}: " if getattr(error, "lineno", None) else ""
        problem = getattr(error, "msg", error)
        raise InputError(f"{place}the LaTeX cannot be read: {problem}") from None


def _macro(node: "LatexNode") -> str:
    return getattr(node, "macroname", "")


def _environment(node: "LatexNode") -> str:
    return getattr(node, "environmentname", "")


def _arguments(node: "LatexNode") -> list["LatexNode"]:
    """Return the arguments of a macro or an environment, with None for an omitted one."""
    return getattr(getattr(node, "nodeargd", None), "argnlist", None) or []


def _inside(node: "LatexNode") -> Nodes:
    return getattr(node, "nodelist", None) or [a for a in _arguments(node)[-1:] if a]


def _holds_table(node: "LatexNode") -> bool:
    return _environment(node) in _TABULARS or any(map(_holds_table, _inside(node)))


def _within(nodes: Nodes, first: int, floating: bool) -> list[Sheet]:
    """Return the tables among some nodes. Inside a float, the other text is their caption."""
    found: list[Sheet] = []
    above: list[Prose] = []
    below: list[Prose] = []
    outside: list[LatexNode] = []

    def flush() -> None:
        lines = (trim(line) for line in _text(outside).split("\f")) if floating else ()
        (below if found else above).extend(Prose(line, "the caption") for line in lines if line)
        outside.clear()

    for node in nodes:
        if not _holds_table(node):
            if _macro(node) in ("caption", "captionof") and not floating:
                above.append(Prose(trim(_text([node])), "the caption"))
            outside.append(node)
            continue
        flush()
        if _environment(node) in _TABULARS:
            inner = [_tabular(node, first)]
        else:
            inner = _within(_inside(node), first, floating or _environment(node) in _FLOATS)
        if _macro(node) == "subfloat":
            title = Prose(trim(_text(_arguments(node)[:1])), "the caption")
            inner = [replace(sheet, above=[title, *sheet.above]) for sheet in inner]
        found += inner
        first = max([first, *(row + 1 for sheet in inner for row in sheet.rows)])
    flush()
    return [replace(s, above=[*above, *s.above], below=[*s.below, *below]) for s in found]


def _tabular(node: "LatexNode", first: int) -> Sheet:
    specification = [a for a in _arguments(node) if a][-1].latex_verbatim()
    captions = [Prose(trim(_text([n])), "the caption") for n in node.nodelist if _is_caption(n)]
    rows = _rows([n for n in node.nodelist if not _is_caption(n)], first)
    rows = latex_columns.apply(specification, rows)
    return replace(lay_out(rows, first, covered_are_written=True), above=captions)


def _is_caption(node: "LatexNode") -> bool:
    return _macro(node) == "caption"


def _rows(nodes: Nodes, first: int) -> Iterator[list[MarkupCell]]:
    row: list[MarkupCell] = []
    cell: list[LatexNode] = []
    for node in [*nodes, None]:
        ends_row = node is None or _macro(node) in _ROW_ENDS
        if not ends_row and getattr(node, "specials_chars", "") != "&":
            cell.append(node)
            continue
        row.append(_markup_cell(cell, f"row {first}, column {len(row) + 1}"))
        cell = []
        if ends_row:
            if len(row) > 1 or row[0].text.strip():
                yield row
                first += 1
            row = []


def _markup_cell(nodes: Nodes, place: str) -> MarkupCell:
    box = MarkupCell(_text(nodes))
    pending = list(nodes)
    while pending:
        node = pending.pop()
        if _macro(node) == "multicolumn":
            box = box._replace(columns=max(count(_text(_arguments(node)[:1]), place), 1))
        elif _macro(node) in ("multirow", "multirowcell"):
            size = _text([_arguments(node)[1 if _macro(node) == "multirow" else 0]])
            box = box._replace(rows=count(size.partition(".")[0], place) or 1)
        pending += [] if _environment(node) else _inside(node)
    return box


def _text(nodes: Nodes) -> str:
    """Render nodes as plain text. A form feed ends a caption or a note."""
    shown: list[str] = []
    script = None  # how to set the next group, after a ^ or _
    for node in filter(None, nodes):
        chars = getattr(node, "chars", None)
        text = _shown(node) if chars is None else chars
        if script and text.strip():
            cut = len(text) if chars is None else len(text) - len(text.lstrip()) + 1
            shown.append(script(text[:cut]))
            text, script = text[cut:], None
        if chars is not None:
            text = re.sub(
                r"([_^]) ?(\S)", lambda s: (superscript, subscript)[s[1] == "_"](s[2]), text
            )
            if text.rstrip().endswith(("^", "_")):
                script = subscript if text.rstrip().endswith("_") else superscript
                text = text.rstrip()[:-1]
        shown.append(text)
    return "".join(shown)


def _shown(node: "LatexNode") -> str:
    if special := getattr(node, "specials_chars", ""):
        return {"~": " ", "&": " ", "--": "–", "---": "—"}.get(special, special)
    if not (name := _macro(node)):
        return _text(getattr(node, "nodelist", None) or [])  # a comment has none
    if name in _SIGNS or name in _SILENT:
        return _SIGNS.get(name, "")
    parts = [_text([argument]).strip() for argument in _arguments(node)]
    if name in _WRAPPERS or name.startswith("multi") and name in _STRUCTURAL:
        return _text(_arguments(node)[-1:])
    if name in _STRUCTURAL and parts:
        return _structural_text(name, parts)
    symbol = _symbol(name) if not any(parts) else ""
    if not symbol:  # keep an unknown macro in the text, so that a cell with one is refused
        return (
            f"\\{name}" + "".join(f"{{{part}}}" for part in parts if part) + node.macro_post_space
        )
    return symbol + node.macro_post_space


def _structural_text(name: str, parts: list[str]) -> str:
    if name.endswith("frac"):
        return "/".join(p if re.fullmatch(r"[\w.]+", p) else f"({p})" for p in parts)
    if "caption" in name:
        return f"\f{parts[-1]}\f"
    if name.endswith("box"):
        return f"{parts[-2]} \\ {parts[-1]}"
    if name in ("tnote", "textsuperscript"):
        return superscript(parts[-1])
    return {
        "textsubscript": subscript(parts[-1]),
        "item": f"\f{superscript(parts[-1])} ",
        "footnotemark": "*",
        "footnote": f" ({parts[-1]})" if "=" in parts[-1] else "*",
    }.get(name, " ".join(parts[1:]))


@functools.lru_cache(maxsize=1024)
def _symbol(name: str) -> str:
    """Return the character that a macro without arguments denotes, or ""."""
    from pylatexenc.latex2text import get_default_latex_context_db

    sign = getattr(get_default_latex_context_db().get_macro_spec(name), "simplify_repl", None)
    return sign if isinstance(sign, str) and len(sign) == 1 else ""
