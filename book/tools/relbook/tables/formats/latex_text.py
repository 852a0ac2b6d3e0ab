"""Parse LaTeX with pylatexenc, and render it as plain text."""

import functools
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from relbook.tables.sheet import (
    needs_extra,
    subscript,
    superscript,
)
from relcore._checks import InputError

if TYPE_CHECKING:
    from pylatexenc.latexwalker import LatexNode
    from pylatexenc.macrospec import LatexContextDb

# Environments and macros, with their arguments in pylatexenc's notation.
TABULARS = {"tabular": "[{", "array": "[{", "longtable": "[{", "tblr": "[{", "NiceTabular": "[{["}
TABULARS |= {"tabular*": "{[{", "tabularx": "{[{", "tabulary": "{[{", "xltabular": "{[{"}
TABULARS |= dict.fromkeys(["longtblr", "talltblr", "supertabular", "xtabular"], "[{")
FLOATS = {"table": "[", "table*": "[", "sidewaystable": "[", "subtable": "[{", "minipage": "[{"}
FLOATS |= {"threeparttable": "[", "tablenotes": "[", "adjustbox": "{", "wraptable": "[{[{"}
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
KNOWN = {*TABULARS, *FLOATS, *_STRUCTURAL, *_WRAPPERS, *_SILENT, *_SIGNS}
_MATH = re.compile(
    r"\\\$"  # an escaped dollar; then amounts of money, before a further one or after their number
    r"|\$ ?\d[^$\\^_]{0,500}(?=\$ ?\d|(?<=[ (])\$\\)|(?<=\d) ?\$(?=[ ,/)]|$)"
    r"|\$\$?([^$]{1,500})\$\$?|\\\((.{1,500}?)\\\)"
)

Nodes = Sequence["LatexNode"]


def without_math(text: str) -> str:
    """Convert the mathematics in text, between dollars or in \\( \\), to plain text."""

    def written(found: re.Match[str]) -> str:
        if not (found[1] or found[2]):
            return found[0]
        try:
            return plain_text(parse(found[1] or found[2])).strip()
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
        environments=[macrospec.EnvironmentSpec(*item) for item in (TABULARS | FLOATS).items()],
    )
    return context


def parse(source: str, lines_before: int = 0) -> Nodes:
    """Parse source into nodes. `lines_before` is added to the line number in an error."""
    context = _context()
    from pylatexenc.latexwalker import LatexWalker, LatexWalkerError

    try:
        return LatexWalker(source, context, tolerant_parsing=False).get_latex_nodes()[0]
    except LatexWalkerError as error:
        place = f"line {error.lineno + lines_before}: " if getattr(error, "lineno", None) else ""
        problem = getattr(error, "msg", error)
        raise InputError(f"{place}the LaTeX cannot be read: {problem}") from None


def macro_name(node: "LatexNode") -> str:
    """Return the name of a macro, or "" for any other node."""
    return getattr(node, "macroname", "")


def environment_name(node: "LatexNode") -> str:
    """Return the name of an environment, or "" for any other node."""
    return getattr(node, "environmentname", "")


def arguments_of(node: "LatexNode") -> list["LatexNode"]:
    """Return the arguments of a macro or an environment, with None for an omitted one."""
    return getattr(getattr(node, "nodeargd", None), "argnlist", None) or []


def children(node: "LatexNode") -> Nodes:
    """Return the contents of a group or an environment, or the last argument of a macro."""
    return getattr(node, "nodelist", None) or [a for a in arguments_of(node)[-1:] if a]


def plain_text(nodes: Nodes) -> str:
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
    if not (name := macro_name(node)):
        return plain_text(getattr(node, "nodelist", None) or [])  # a comment has none
    if name in _SIGNS or name in _SILENT:
        return _SIGNS.get(name, "")
    parts = [plain_text([argument]).strip() for argument in arguments_of(node)]
    if name in _WRAPPERS or name.startswith("multi") and name in _STRUCTURAL:
        return plain_text(arguments_of(node)[-1:])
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
