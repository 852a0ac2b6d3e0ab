"""Chapters, figures and exercises get their numbers from the table of contents."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from relbook.audit import check_answer
from relbook.publishing import chapters, numbering, to_myst
from relbook.publishing.addresses import Addresses
from relbook.teaching import notebooks, printable

TOC = """root: book/intro
parts:
- chapters: [file: book/primer/codes, file: book/ledger, file: book/manual/api]
- chapters: [file: book/primer/pump]
"""
PAGE = "book/primer/pump.ipynb"
DRAW = "from relbook.display import diagram\ndiagram('a', 'Figure 2. One.', 'A node.')"


def captions(path):
    outputs = (o for cell in nbformat.read(path, 4).cells for o in cell.get("outputs", []))
    return [o.data["text/plain"] for o in outputs if "text/markdown" in o.data]


@pytest.mark.slow
def test_refresh_writes_numbers_that_a_rerun_in_any_order_keeps(sources, capsys):
    (sources / "_toc.yml").write_text(TOC, "utf-8")
    (sources / "pyproject.toml").touch()
    cells = [
        new_markdown_cell("# 7. Pumps"),
        new_code_cell(DRAW),
        new_code_cell("for name in 'bc':\n    diagram(name, f'Node {name}.', 'A node.')"),
        new_markdown_cell("See Exercise 7.1 and Figure 7.2."),
        new_markdown_cell(
            "### Exercise 7: Prove\n\nSee Exercise 4.2.", metadata={"tags": ["exercise"]}
        ),
    ]
    nbformat.write(new_notebook(cells=cells), path := sources / PAGE)
    chapters.refresh(["pump"])
    expected = [
        "Figure 2.1. The paper's Fig. 2. One.",
        "Figure 2.2. Node b.",
        "Figure 2.3. Node c.",
    ]
    assert captions(path) == expected
    text, chapter = path.read_text("utf-8"), nbformat.read(path, 4)
    title, _, one, two, citation, exercise, answer = chapter.cells
    assert title.source == "# 2. Pumps" and citation.source == "See Exercise 2.1 and Figure 2.2."
    assert answer.source == "# Your answer.\n"
    assert exercise.source == "### Exercise 2.1: Prove\n\nSee Exercise 4.2."
    moved = numbering.numbered(text, PAGE, 11)
    assert "# Figures 11.2, 11.3" in moved and numbering.numbered(moved, PAGE, 2) == text

    content = notebooks.read_chapter(path, Addresses())
    for handout in (notebooks.public_sheet, notebooks.public_key, printable.sheet):
        assert "Exercise 2.1: Prove" in handout(content)
    for number in (1, 2.1, "2.1"):
        check_answer("pump", number)
        assert "no number to check" in capsys.readouterr().out
    with pytest.raises(ValueError, match="exercise"):
        check_answer("pump", 3.1)

    order = [one, two, two, one]
    nbformat.write(new_notebook(cells=[new_code_cell(cell.source) for cell in order]), path)
    chapters.execute(sources, [PAGE])
    assert captions(path) == [expected[k] for k in (0, 1, 2, 1, 2, 0)]


def test_equations_follow_their_chapter_unless_they_are_a_papers():
    def renumbered(text, page=PAGE):
        notebook = new_notebook(cells=[new_markdown_cell("# Title"), new_markdown_cell(text)])
        return (
            nbformat.reads(numbering.numbered(nbformat.writes(notebook), page, 9), 4)
            .cells[1]
            .source
        )

    text = r"$$a \tag{6.2}$$ $$b \tag{6.1}$$ By (6.1) and (3.1), $f(6.1)$ is 6.1."
    assert (
        renumbered(text) == r"$$a \tag{9.1}$$ $$b \tag{9.2}$$ By (9.2) and (3.1), $f(6.1)$ is 6.1."
    )
    assert renumbered(text, "book/papers/pump.ipynb") == text
    with pytest.raises(ValueError, match="the same tag"):
        renumbered(text.replace("6.2", "6.1"))


def test_definitions_and_results_become_boxes():
    quote = "> **Result (mean of\n> $T$).** It is\n>\n> $$m.$$\n\n> **Note.** Plain."
    assert to_myst.markdown(quote, "book/a") == (
        "~~~{admonition} Result (mean of $T$)\n:class: rc-statement rc-result\n\n"
        "It is\n\n$$m.$$\n~~~\n\n> **Note.** Plain."
    )
