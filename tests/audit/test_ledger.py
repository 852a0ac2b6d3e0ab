"""Verdicts can fail, and the stored ledger is whole."""

import json
import subprocess
import sys

import pytest
import sympy
from helpers import PAPERS, edit

from relcore.audit import Ledger, printed, stored_ledger
from relcore.display.verdicts import MARKS, anchor

X = sympy.Symbol("x")


@pytest.mark.parametrize("paper", PAPERS)
def test_every_item_has_one_record_and_every_record_an_item(paper):
    records = stored_ledger().query("paper == @paper")
    assert sorted(records["item"]) == sorted(printed(f"{paper}/items").index)
    assert records["item"].map(anchor).is_unique
    assert set(records.verdict) <= set(MARKS) and records.note.str.len().min() > 0


def test_the_residue_tables_have_seventeen_wrong_cells_of_forty_eight():
    cells = stored_ledger().query("item.str.startswith('Table')").verdict
    assert (len(cells), (cells == "corrected").sum()) == (48, 17)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("reproduced", (X**2, X * X + X / 10**20, ""), "does not hold"),
        ("reproduced", ("0.9988", 0.99891, ""), "does not hold"),
        ("reproduced", ([1, 2], [1, 2.00001], ""), "does not hold"),
        ("reproduced", (float("nan"), float("nan"), ""), "nothing sound"),
        ("reproduced", ([], [], ""), "nothing sound"),
        ("reconstructed", (1.0, 1.2, "", 0.1), "does not hold"),
        ("corrected", ((X + 1) ** 2, X, X**2 + 2 * X + 1, ""), "holds as printed"),
        ("corrected", (1, 2, 3, ""), "is not mended"),
        ("unverifiable", (" ",), "what is missing"),
        ("conclusion", ("claim", False, "found"), "does not hold"),
        ("conclusion", ("claim", True, "found", True), "holds as printed"),
        ("conclusion", ("claim", False, "found", False), "is not mended"),
    ],
)
def test_a_verdict_that_is_not_earned_fails(method, arguments, message):
    with pytest.raises(AssertionError, match=message):
        getattr(Ledger("residue"), method)("Eq. (1)", *arguments)


def test_unlisted_and_missing_items_fail():
    with pytest.raises(AssertionError, match="not on the list"):
        Ledger("residue").reproduced("Eq. (99)", 1, 1, "")
    with pytest.raises(AssertionError, match=r"no record for .*Eq\. \(20\)"):
        Ledger("residue").close()


@pytest.mark.slow
def test_check_recomputes_the_stored_ledger(cli):
    status, out, _ = cli("check", "residue", "--format", "json")
    assert status == 0
    assert json.loads(out) == json.loads(cli("check", "residue", "--stored", "--format", "json")[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("printed/residue/table1.csv", "0.9973", "0.9975", "Table 1, t=1/15, P1 does not hold"),
        ("printed/residue/table3.csv", "5,34", "5,35", "stored ledger: residue: Table 3, l=3, D"),
        ("papers/residue.ipynb", "eq9 = 10 * P**6", "eq9 = 11 * P**6", "Eq. (9) does not hold"),
    ],
)
def test_a_changed_value_or_formula_fails_the_check(cli, sources, file, old, new, message):
    edit(sources / "book" / file, old, new)
    status, _, errors = cli("check", "residue")
    assert status == 1 and message in errors


@pytest.mark.slow
def test_a_changed_stored_output_fails_nbval(sources):
    notebook = sources / "book/papers/residue.ipynb"
    edit(notebook, "two erasures: 304", "two erasures: 305")  # printed text
    edit(notebook, "| corrected | 655336 |", "| corrected | 655337 |")  # a record
    edit(notebook, "one computer. [means ", "one computer. [means 1")  # a figure's data
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", notebook]
    result = subprocess.run(command, cwd=sources, capture_output=True, text=True)
    assert result.returncode == 1 and " 3 failed, " in result.stdout
