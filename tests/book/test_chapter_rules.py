"""Chapters follow the rules in ``chapter_rules``, and each rule catches its violation."""

import nbformat
import pytest
from chapter_rules import violations
from helpers import ROOT
from nbformat.v4 import new_code_cell, new_markdown_cell


@pytest.mark.parametrize("path", sorted(ROOT.glob("book/*/*.ipynb")), ids=lambda path: path.stem)
def test_a_chapter_follows_the_rules(path):
    cells = nbformat.read(path, 4).cells
    assert not (found := violations(cells)), "\n".join(found)


CHAPTER = """md: See the [errata](#pump-errata).
--setup: from relbook.audit import begin_checks, check_close, quoted, stated
--: begin_checks()
--hide-input: saving = 0.387
--md: It saves **39%** of 5,150 hours, which is too
high.
--hide-input: quoted("saves 39%", saving); quoted("5,150", 5150.2); stated("too high", saving > 0.3)
--md: <a id="pump-errata"></a>
--: ledger.close()
--solution: check_close("it", 1 / 2, 0.5)
--: end_checks()"""


def cells_of(text):
    parts = (part.split(": ", 1) for part in text.split("\n--"))
    return [
        new_markdown_cell(source)
        if tag == "md"
        else new_code_cell(source, metadata={"tags": tag.split()})
        for tag, source in parts
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n--: end_checks()", "", "the last cell must be"),
        ("--: end_checks", "--solution: end_checks", "handouts would copy"),
        ("--: begin_checks", "--setup: begin_checks", "must be just begin_checks"),
        ("saving = 0.387", "saving = 0.387; assert saving", "in place of assert"),
        ("saving = 0.387", "saving = 0.387" + "\n#" * 40, "41 lines"),
        ("hide-input: saving", "remove-input: saving", "never shows where saving"),
        ("hide-input: quoted", "remove-input: quoted", "never removed"),
        ("1 / 2", "saving", "a key would lack saving"),
        ("**39%**", "**38%**", "'saves 39%' 0 times"),
        ("of 5,150", "of 15,150", "'5,150' 0 times"),
        ("of 5,150", "of 5,150.5", "'5,150' 0 times"),
        ("hours", "or 5,150 hours", "'5,150' 2 times"),
        ("too\nhigh", "too low", "'too high' 0 times"),
        ('"5,150"', "str(5150)", "plain string"),
        ("1 / 2", "0.5", "with itself"),
        ("0.387", "Notation()", "use Symbols"),
        ("0.387", "ax.legend()", "leave the legend"),
        ("See", "Exercise 9.4 and", "no Exercise 9.4"),
        ("ledger.close()", "0  # by (8.9)", "no equation (8.9) in this"),
        ("ledger.close()", "0  # [(8.9)](renewal.ipynb)", "no equation (8.9) in renewal"),
        ("(#pump-errata)", "", "a link to it"),
        ("See", "[See](../reference/fleet.md#no_such_name)", "has no function"),
    ],
)
def test_a_rule_catches_its_violation(old, new, message):
    assert violations(cells_of(CHAPTER)) == []
    assert message in "\n".join(violations(cells_of(CHAPTER.replace(old, new))))
