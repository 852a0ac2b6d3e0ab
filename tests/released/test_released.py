"""What readers saved from the two releases still works. Never edit the saved files.

Each release has a folder named after its commit. ``chapters/`` holds the code cells of its
notebooks, and ``handout.json`` is a student's sheet. They are notebooks under another suffix, which
keeps nbval and ruff from treating them as today's. ``class.zip`` holds one student's completed
sheets, their keys, and the gradebook that the second release made from them.
"""

import shutil
import zipfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from helpers import edit
from nbformat.v4 import new_code_cell, new_notebook

from relbook.audit import Ledger, sources, your_system
from relbook.publishing import chapters, parameters

FIRST, SECOND = (Path(__file__).with_name(commit) for commit in ("2651610", "8a7cd72"))
ANSWERS = pd.read_csv(FIRST / "answers.csv", dtype={"id": str})


def ledger_of(release):
    return pd.read_csv(release / "ledger.csv", dtype=str, keep_default_na=False)


def execute(notebook):
    """Execute a notebook against today's package and sources; return its cells and records."""
    with chapters.staged() as stage:
        nbformat.write(notebook, stage / "saved.ipynb")
        chapters.execute(stage, ["saved.ipynb"])
        return sources.cells(stage / "saved.ipynb"), sources.records(stage / "saved.ipynb")


def in_one_kernel(paths):
    """One notebook with the code of several. The kernel forgets its names between them."""
    joined = new_notebook()
    for path in paths:
        saved = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        joined.cells += [new_code_cell("%reset -f")]
        joined.cells += [new_code_cell(cell.source, metadata=cell.metadata) for cell in saved]
    return joined


@pytest.mark.slow
@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda release: release.name)
def test_the_saved_chapters_run_to_the_same_verdicts(release):
    released = ledger_of(release)
    papers = list(released.paper.unique())
    others = sorted({path.stem for path in release.glob("chapters/*.json")} - set(papers))
    paths = [release / f"chapters/{name}.json" for name in papers + others]
    cells, records = execute(in_one_kernel(paths))
    assert not any(o.get("name") == "stderr" for cell in cells for o in cell["outputs"])
    fields = ["paper", "item", "verdict"]
    assert pd.DataFrame(records)[fields].values.tolist() == released[fields].values.tolist()


def test_a_saved_chapter_keeps_its_own_list_of_items(sources):
    edit(sources / "book/printed/residue/items.csv", "Eq. (20)", "A new item")
    with pytest.raises(AssertionError, match=r"no record for .*Eq\. \(20\)") as failure:
        Ledger("residue").close()
    assert "A new item" not in str(failure.value)


@pytest.mark.slow
def test_a_saved_handout_leads_to_its_saved_answer():
    sheet = nbformat.read(FIRST / "handout.json", 4)
    sheet.cells[-1].source = (
        "from relbook.audit import your_system\n"
        "print(your_system('fleet', globals())[0].steady_state().availability)"
    )
    (printed,) = execute(sheet)[0][-1]["outputs"]
    assert float(printed["text"][0]) == pytest.approx(ANSWERS["fleet availability"][0], abs=1e-9)


def test_students_keep_their_parameters_and_answers(cli, tmp_path):
    shutil.copy(FIRST / "class.csv", tmp_path)
    assert cli("handouts", "--students", "class.csv")[0] == 0
    today = pd.read_csv(tmp_path / "handouts/keys/answers.csv", dtype={"id": str})
    pd.testing.assert_frame_equal(today[ANSWERS.columns], ANSWERS, rtol=1e-9)


def test_a_saved_parameter_file_gives_the_same_system():
    values = parameters.for_chapter("fleet", parameters.from_file(FIRST / "parameters.yaml", None))
    defaults = {name: line.default for name, line in parameters.declared("fleet").items()}
    fleet, _ = your_system("fleet", defaults | values)
    assert fleet.steady_state().availability == pytest.approx(0.8055296, abs=1e-6)  # as released


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda release: release.name)
def test_the_ledger_keeps_its_fields_in_their_order(cli, release):
    header = cli("check", "--stored", "--format", "csv")[1].splitlines()[0].split(",")
    released = list(ledger_of(release).columns)
    assert header[: len(released)] == released


@pytest.fixture
def saved_class(tmp_path):
    with zipfile.ZipFile(SECOND / "class.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_saved_sheets_and_keys_give_the_saved_gradebook(cli, saved_class):
    assert cli("mark", "submissions", "--keys", "handouts/keys", "--out", "today")[0] == 0
    saved, today = (pd.read_csv(saved_class / f"{f}/gradebook.csv") for f in ("marks", "today"))
    pd.testing.assert_frame_equal(today[saved.columns], saved)


@pytest.mark.slow
def test_saved_keys_take_further_handouts_with_the_same_answers(cli, saved_class):
    table = saved_class / "handouts/keys/answers.csv"
    saved = pd.read_csv(table, dtype={"id": str})
    words = ["--students", "class.csv", "--secret", "released words", "--chapter", "markov"]
    assert cli("handouts", *words, "--force")[0] == 0
    today = pd.read_csv(table, dtype={"id": str})
    pd.testing.assert_frame_equal(today[saved.columns], saved, rtol=1e-6)


@pytest.mark.slow
def test_saved_worked_keys_lead_to_their_saved_answers(saved_class):
    keys = saved_class / "handouts/keys"
    answers = pd.read_csv(keys / "answers.csv").iloc[0]
    joined, expected = new_notebook(), []
    for chapter, asked in pd.read_csv(keys / "questions.csv").groupby("chapter"):
        joined.cells += in_one_kernel([keys / f"students/{answers.folder}/{chapter}.ipynb"]).cells
        joined.cells += [new_code_cell(f"float({name})  # answer") for name in asked["name"]]
        expected += [
            pytest.approx(answers[f"{chapter} {row.name}"], rel=row.tolerance)
            for row in asked.itertuples()
        ]
    cells = [cell for cell in execute(joined)[0] if "".join(cell["source"]).endswith("# answer")]
    assert [float(cell["outputs"][0]["data"]["text/plain"][0]) for cell in cells] == expected
