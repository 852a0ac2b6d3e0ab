"""The rules that every chapter follows. Each rule yields its violations.

They read the notebook's source and execute nothing.
"""

import ast
import builtins
import functools
import re
import symtable

from helpers import ROOT

from relbook.display import captions
from relbook.publishing import solver_pages

MAX_LINES = 40
CHECKS = {"check_close", "check_true", "check_curves", "quoted", "stated", "checking", "ledger"}
SHOW_PROSE = {"say", "told", "figure", "slider", "diagram", "state_diagram", "fault_tree"}


def tags(cell):
    return set(cell.metadata.get("tags", []))


def code(cells):
    return [(k, cell) for k, cell in enumerate(cells) if cell.cell_type == "code"]


@functools.cache
def nodes_of(source):
    return list(ast.walk(ast.parse(source)))


def calls(cell, *names):
    """The calls in a cell of functions or methods with some names."""
    return [
        node
        for node in nodes_of(cell.source)
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", getattr(node.func, "attr", "")) in names
    ]


def checks_begin_and_end(cells):
    begins = [k for k, cell in code(cells) if calls(cell, "begin_checks")]
    first = next(k for k, cell in code(cells) if "setup" not in tags(cell))
    if begins != [first] or cells[first].source != "begin_checks()":
        yield "the first code cell not tagged setup must be just begin_checks(), and no other"
    ends = [k for k, cell in code(cells) if calls(cell, "end_checks")]
    if ends != [len(cells) - 1] or cells[-1].source != "end_checks()":
        yield "the last cell must be just end_checks(), and no other"
    if tags(cells[-1]) & {"solution", "key", "setup"}:
        yield "handouts would copy the last cell; remove its tags solution, key and setup"


def no_bare_assert(cells):
    for k, cell in code(cells):
        nodes = nodes_of(cell.source)
        bare = (
            any(isinstance(node, ast.Assert) for node in nodes) or "testing.assert" in cell.source
        )
        if bare and "teaches-assert" not in tags(cell):
            yield f"cell {k}: use check_close or check_true in place of assert"


def cells_are_short(cells):
    for k, cell in code(cells):
        if (lines := len(captions.COMMENT.sub("", cell.source).splitlines())) > MAX_LINES:
            yield f"cell {k}: {lines} lines are more than {MAX_LINES}"


def global_names(source):
    """The global names that some code reads, and those that it binds."""
    scopes, read = [top := symtable.symtable(source, "cell", "exec")], set()
    for scope in scopes:
        scopes += scope.get_children()
        read |= {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
    return read, {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}


def no_hidden_code(cells):
    hidden = set()
    for k, cell in code(cells):
        read, bound = global_names(cell.source)
        if tags(cell) & {"remove-input", "remove-cell", "key"}:
            hidden |= bound
            if "key" not in tags(cell) and read & CHECKS and "calculator" not in tags(cell):
                yield f"cell {k}: a checking cell is folded (hide-input), never removed"
        else:
            if used := sorted((read - bound) & hidden):
                yield f"cell {k}: the page never shows where {', '.join(used)} comes from"
            hidden -= bound


def solutions_stand_alone(cells):
    """A handout's key has only the setup cells and the solutions."""
    known = set(dir(builtins)) | {"display"}
    for k, cell in code(cells):
        if tags(cell) & {"setup", "solution"} and "key" not in tags(cell):
            read, bound = global_names(cell.source)
            known |= bound
            if missing := sorted(read - known):
                yield f"cell {k}: a key would lack {', '.join(missing)}; define it in a setup cell"


def plain(text):
    return " ".join(text.replace("**", "").replace("&nbsp;", " ").split())


def prose_around(cells, k, reach=1):
    """The nearest Markdown cells on each side, and the text that the code between them shows."""
    markdown = [j for j, cell in enumerate(cells) if cell.cell_type == "markdown"]
    first = min([j for j in markdown if j < k][-reach:], default=0)
    last = max([j for j in markdown if j > k][:reach], default=len(cells) - 1)
    texts = []
    for cell in cells[first : last + 1]:
        if cell.cell_type == "markdown":
            texts.append(cell.source)
        else:
            nodes = (node for call in calls(cell, *SHOW_PROSE) for node in ast.walk(call))
            values = (node.value for node in nodes if isinstance(node, ast.Constant))
            texts += [value for value in values if isinstance(value, str)]
    return plain(" ¶ ".join(texts))


def prose_has_what_is_checked(cells):
    for k, cell in code(cells):
        for call in calls(cell, "quoted", "stated"):
            if not isinstance(call.args[0], ast.Constant):
                yield f"cell {k}: the text of {ast.unparse(call)} must be a plain string"
                continue
            text = plain(call.args[0].value)
            counts = {w.arg: w.value.value for w in call.keywords if w.arg in ("times", "cells")}
            times, prose = counts.get("times", 1), prose_around(cells, k, counts.get("cells", 1))
            before = r"(?<![\d.])(?<!\d,)" if text[0].isdigit() else r"(?<!\w)"
            after = r"(?![.,]?\d|\\?%)" if text[-1].isdigit() else r"(?!\w)"
            found = len(re.findall(before + re.escape(text) + after, prose))
            if found != times or not found:
                yield f"cell {k}: the neighbouring prose has {text!r} {found} times, not {times}"


def nothing_is_checked_against_itself(cells):
    sources = set()
    for k, cell in code(cells):
        names = "check_close", "quoted", "reproduced", "reconstructed", "corrected"
        for call in calls(cell, *names):
            values = [ast.dump(argument) for argument in call.args[1:]]
            if len(set(values)) < len(values):
                yield f"cell {k}: {ast.unparse(call)} compares a value with itself"
        # Without cell ids, the second of two equal cells would count as a rerun of the first.
        if cell.source in sources:
            yield f"cell {k}: an earlier cell has the same source"
        sources.add(cell.source)


def symbols_follow_the_rule(cells):
    for k, cell in code(cells):
        if calls(cell, "Notation"):
            yield f"cell {k}: use Symbols in place of Notation"


def errata_are_linked(cells):
    for k, cell in code(cells):
        if "ledger.close()" in cell.source:
            anchor = re.search(r'^<a id="(\w+-errata)"></a>$', cells[k - 1].source, re.MULTILINE)
            if not anchor or f"](#{anchor[1]})" not in cells[0].source:
                yield f'cell {k - 1} needs <a id="KEY-errata"></a>, and cell 0 a link to it'


def solver_links_lead_somewhere(cells):
    for k, cell in enumerate(cells):
        for paper, name in re.findall(r"\.\./reference/(\w+)\.md#(\w+)", cell.source):
            if name not in solver_pages.anchors(paper):
                yield f"cell {k}: relbook.reference.{paper} has no function or class {name}"


def legends_are_automatic(cells):
    """`figure` puts the legend under the axes, in a size that can be read on a phone."""
    for k, cell in code(cells):
        if calls(cell, "legend"):
            yield f"cell {k}: label the curves, and leave the legend to figure()"


def citations_lead_somewhere(cells):
    """Another chapter's equation is cited in a link to that chapter. Papers have their own."""
    text = "\n".join(cell.source for cell in cells)
    for number in re.findall(r"\bExercise (\d+(?:\.\d+)?)", text):
        if f"### Exercise {number}:" not in text:
            yield f"there is no Exercise {number}"
    cited = r"(?<![\w}])\(([1-9]\d*\.\d+)\)(?:\]\((\w+\.ipynb)\))?"
    for number, page in re.findall(cited, text) if "ledger" not in text else ():
        source = (ROOT / "book/primer" / page).read_text("utf-8") if page else text
        if f"\\tag{{{number}}}" not in source:
            yield f"there is no equation ({number}) in {page or 'this chapter'}"


RULES = [
    checks_begin_and_end,
    no_bare_assert,
    cells_are_short,
    no_hidden_code,
    solutions_stand_alone,
    prose_has_what_is_checked,
    nothing_is_checked_against_itself,
    symbols_follow_the_rule,
    errata_are_linked,
    solver_links_lead_somewhere,
    legends_are_automatic,
    citations_lead_somewhere,
]


def violations(cells):
    """List the violations. Cells are counted without the blank ones for the reader's answers."""
    cells = [cell for cell in cells if "answer" not in tags(cell)]
    return [violation for rule in RULES for violation in rule(cells)]
