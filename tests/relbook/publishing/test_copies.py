"""The notebooks that readers get: plain, folded, with live links and a note on installing."""

import ast
import json
import os
import re
import subprocess
import sys
from importlib.metadata import distributions

import nbformat
import pytest
from helpers import ROOT
from installation import uv
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from relbook.audit.answers import recorded
from relbook.publishing import addresses, copies, own_copy, to_myst, wheel
from relbook.publishing.addresses import Addresses
from relbook.publishing.exercises import SOLUTION_HEADING, exercises, tagged
from relcore._checks import InputError

SITE, REPOSITORY = "https://site.invalid/course", "https://github.com/OWNER/other"
PAGE = "book/primer/markov.ipynb"
MYST = re.compile(r"^(```+|:::+)\{|^\([\w-]+\)=$|\{[a-z:]+\}`", re.MULTILINE)
CODE = re.compile(r"(`+).+?\1", re.DOTALL)


@pytest.fixture(scope="module")
def book():
    return {
        path.relative_to(ROOT).as_posix(): nbformat.v4.reads(path.read_text("utf-8"))
        for path in sorted(ROOT.glob("book/**/*.ipynb"))
        if ".ipynb_checkpoints" not in path.parts
    }


def shown(notebook):
    """All the Markdown that a front end shows."""
    outputs = [o.get("data", {}) for cell in notebook.cells for o in cell.get("outputs", [])]
    assert not any("text/html" in data for data in outputs)  # its mathematics would stay raw
    texts = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    return "\n\n".join(texts + [data.get("text/markdown", "") for data in outputs])


def links(text):
    found = re.findall(r"\]\(([^)\s]+)\)|href=\"([^\"]+)\"", CODE.sub("", text))
    return [link for link in map("".join, found) if not link.startswith("http")]


def test_the_repository_holds_plain_notebooks_that_say_how_to_install(book):
    note = copies.install_cell(addresses.configured(ROOT, {}), in_repository=True)
    for page, notebook in book.items():
        assert not MYST.search(text := shown(notebook)), page
        assert not re.search(r"\$\w\$\w", text), page  # VS Code would not typeset it
        assert tagged(notebook.cells[1], "install") and notebook.cells[1].source == note.source


def test_exercises_are_numbered_and_each_solution_is_folded(book):
    for page, notebook in book.items():
        cells = [cell for cell in notebook.cells if not tagged(cell, "answer")]
        places = [k for k, cell in enumerate(cells) if tagged(cell, "exercise")]
        for number, k in enumerate(places, 1):
            assert re.match(rf"### Exercise (\d+\.)?{number}: ", cells[k].source), page
            assert (
                cells[k + 1].source == SOLUTION_HEADING
                and cells[k + 1].metadata["jp-MarkdownHeadingCollapsed"]
            )
        on_colab = notebook.metadata.get("colab", {}).get("collapsed_sections", [])
        assert on_colab == [cells[k + 1].metadata.id for k in places]
        inside = [c for one in exercises(cells) for c in one.solution if c.cell_type == "markdown"]
        assert not any(re.search("^#{1,4} ", c.source, re.MULTILINE) for c in inside), page


@pytest.mark.slow
def test_every_link_among_a_readers_copies_resolves(tmp_path):
    names = own_copy.copy_to(tmp_path).added
    texts = {tmp_path / name: (tmp_path / name).read_text("utf-8") for name in names}
    texts |= {p: shown(nbformat.v4.reads(t)) for p, t in texts.items() if p.suffix == ".ipynb"}
    for path, text in texts.items():
        assert not MYST.search(text), path
        for file, _, anchor in (link.partition("#") for link in links(text)):
            target = texts[(path.parent / file).resolve() if file else path]
            assert not anchor or f'<a id="{anchor}"></a>' in target, (path, anchor)
    assert {own_copy.CONTENTS, *links(texts[tmp_path / own_copy.CONTENTS])} == set(names)
    assert not (tmp_path / "tools").exists()
    pages = {path.relative_to(ROOT / "book").as_posix() for path in ROOT.glob("book/**/*.md")}
    assert pages - set(names) == {"intro.md", "bibliography.md"}


@pytest.mark.parametrize("where", [Addresses(), Addresses(site=SITE)])
def test_a_standalone_notebook_has_no_relative_link(where):
    text = shown(
        nbformat.v4.reads(copies.for_reader((ROOT / PAGE).read_text("utf-8"), PAGE, where))
    )
    assert links(text) == [] and "cold standby" in text
    assert (f"({SITE}/book/glossary.html#term-cold-spare)" in text) == bool(where.site)
    assert text.count("%pip install") == 1 and "OWNER" not in text


def test_a_reader_has_cells_to_answer_and_check_each_exercise(book, capsys):
    once = copies.for_reader((ROOT / PAGE).read_text("utf-8"), PAGE, Addresses())
    assert copies.for_reader(once, PAGE, Addresses()) == once
    nbformat.validate(notebook := nbformat.v4.reads(once))
    places = [k for k, cell in enumerate(notebook.cells) if tagged(cell, "exercise")]
    for k, exercise in zip(places, exercises(book[PAGE].cells), strict=True):
        work, check, heading = notebook.cells[k + 1 : k + 4]
        assert (work.cell_type == "markdown") == exercise.text.startswith("*Pencil")
        assert "Your answer" in work.source and heading.source == SOLUTION_HEADING
        source, questions = check.source, recorded(exercise.solution)
        for question in questions:
            source = source.replace("=None", f"={question.value}", 1)
        exec(source, {})
        assert capsys.readouterr().out == "".join(f"{q.name}: right.\n" for q in questions)


@pytest.mark.parametrize("path", sorted(ROOT.glob("book/*/*.ipynb")), ids=lambda path: path.stem)
def test_the_files_that_colab_and_binder_open_have_blank_answer_cells(path):
    stored = path.read_text("utf-8")
    assert copies.for_repository(stored, path.name, addresses.configured(ROOT, {})) == stored
    assert stored.count('"id": "your-answer-') == stored.count('"exercise"') > 0


def test_only_links_to_other_pages_change():
    kept = "$[0,1)$ `[a](b.md)` [c](https://site.invalid/d.md) [e](#f) "
    text = kept + "[the\nfleet](../papers/fleet.ipynb#top), [ages](ages.ipynb)"
    assert copies.rewrite_links(text, PAGE, Addresses()) == kept + "the\nfleet, ages"
    assert copies.rewrite_links(text, PAGE, Addresses(site=SITE), {"book/primer/ages.ipynb"}) == (
        f"{kept}[the\nfleet]({SITE}/book/papers/fleet.html#top), [ages](ages.ipynb)"
    )


@pytest.mark.parametrize(
    ("where", "requirement"),
    [
        (Addresses(REPOSITORY, SITE, "two"), f"relcore[chapters] @ {REPOSITORY}/archive/two.zip"),
        (Addresses(site=SITE), f"relcore[chapters] @ {SITE}/{wheel.name()}"),
        (Addresses(), f"./{wheel.name()}[chapters]"),
    ],
)
def test_the_note_installs_from_the_best_address_that_is_known(where, requirement):
    assert f'\n%pip install "{requirement}"\n' in copies.install_cell(where).source


def test_variables_override_the_configured_addresses(tmp_path):
    config = {"repository": {"url": f"{REPOSITORY}.git"}, "html": {"baseurl": f"{SITE}/"}}
    (tmp_path / "_config.yml").write_text(json.dumps(config), "utf-8")
    assert addresses.configured(tmp_path, {}) == Addresses(REPOSITORY, SITE)
    assert addresses.configured(tmp_path, {"RELCORE_SITE": f"{SITE}2"}).site == f"{SITE}2"
    for name, value in [("RELCORE_SITE", f'{SITE}" x'), ("RELCORE_REPOSITORY", SITE)]:
        with pytest.raises(InputError, match=name):
            addresses.configured(tmp_path, {name: value})


def as_myst(cells):
    text = to_myst.notebook(nbformat.writes(new_notebook(cells=cells)), "book/a", for_print=False)
    return [cell.source for cell in nbformat.reads(text, 4).cells]


def test_tagged_cells_and_the_released_fences_give_the_same_page():
    question = "````{exercise} Two\n:label: a-1\n\nAdd.\n````"
    start, end = "```{solution-start} a-1\n:class: dropdown\n```", "```{solution-end}\n```"
    fenced = [question, f"{start}\n\nSo:", "1 + 1", f"Done.\n\n{end}", "After."]
    tags = {
        "Install.": "install",
        "### Exercise 1: Two\n\nAdd.": "exercise",
        SOLUTION_HEADING: "solution",
    }
    tags |= dict.fromkeys(["So:", "1 + 1", "Done."], "solution") | {
        "2": "solution key",
        "After.": "",
    }

    def cell(source, tags=""):
        make = new_code_cell if source[0].isdigit() else new_markdown_cell
        return make(source, metadata={"tags": tags.split()})

    expected = [question, start, "So:", "1 + 1", "Done.", end, "After."]
    assert as_myst(list(map(cell, fenced))) == expected
    assert as_myst([cell(*pair) for pair in tags.items()]) == expected
    for source, tag in [(SOLUTION_HEADING, "solution"), ("No heading", "exercise")]:
        with pytest.raises(InputError, match=f"tagged '{tag}'.*{source}"):
            as_myst([cell("# Title"), cell(source, tag)])


@pytest.mark.slow
@pytest.mark.parametrize("release", [None, "0.1.0"])
def test_the_sites_wheels_install_and_the_chapters_need_no_build_tool(book, tmp_path, release):
    (tmp_path / wheel.name(release)).write_bytes(wheel.pack(ROOT, release=release))
    target = tmp_path / "installed"
    flags = "--no-deps", "--no-cache", "--python", sys.executable, "--target", target
    uv("pip", "install", *flags, tmp_path / wheel.name(release))
    (installed,) = distributions(path=[str(target)])
    assert wheel.name(installed.version) == wheel.name(release)
    code = [c.source for nb in book.values() for c in nb.cells if c.cell_type == "code"]
    lines = {ast.unparse(node) for source in code for node in ast.parse(source).body}
    tools = "nbformat yaml openpyxl lxml pylatexenc markdown_it papermill"
    script = [
        f"import sys; sys.modules.update(dict.fromkeys({tools.split()}))",  # these now fail
        *(line for line in lines if line.startswith(("from relcore", "from relbook"))),
        "from relbook.audit import sources; print(sources.chapter('fleet'))",
    ]
    variables = os.environ | {"PYTHONPATH": str(target), "RELCORE_SOURCES": "", "PYTHONUTF8": "1"}
    command = [sys.executable, "-c", "\n".join(script)]
    printed = subprocess.check_output(command, cwd=tmp_path, env=variables, encoding="utf-8")
    assert printed.strip() == str(target.resolve() / "relbook/_sources/book/papers/fleet.ipynb")
    assert f"`{wheel.name()}`" in (ROOT / "book/manual/install.md").read_text("utf-8")
