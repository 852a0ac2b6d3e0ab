"""Tables as authors write them: an example of each kind, and random combinations of the kinds."""

import csv
import json
import random
import re
import runpy
import shlex
from pathlib import Path

import pytest
import typesetting

from relcore import check_table
from relcore._checks import InputError

EXAMPLES = Path(__file__).with_name("examples")
MODELS = runpy.run_path(str(EXAMPLES / "models.py"))
with (EXAMPLES / "expected.tsv").open(encoding="utf-8") as lines:
    *READABLE, _ = list(csv.reader(lines, delimiter="\t"))[1:]


def command(file, function):
    return "check-table", f"{EXAMPLES / 'models.py'}:{function}", EXAMPLES / file


@pytest.mark.parametrize(("file", "function", "options", "cells", "wrong"), READABLE)
def test_the_one_wrong_cell_is_found(cli, file, function, options, cells, wrong):
    status, out, _ = cli(*command(file, function), *options.split(), "--format", "json")
    records = json.loads(out)
    assert (status, len(records)) == (1, int(cells))
    assert [(r["printed"], r["verdict"]) for r in records if r["verdict"] != "match"] == [
        (wrong, "mismatch")
    ]


@pytest.mark.parametrize(
    ("file", "function", "options"), [row[:3] for row in READABLE if row[2].startswith("--")]
)
def test_a_refusal_ends_with_the_option_that_resolves_it(cli, file, function, options):
    status, _, errors = cli(*command(file, function))
    assert status == 2 and errors.endswith(f" use {options}\n")


def test_an_error_value_is_refused_before_the_model_is_called():
    calls = []
    with pytest.raises(InputError, match=r"^row 2, column 1 .*error value.*skip_rows=\[2\]$"):
        check_table(lambda lam, mu: calls.append(lam), EXAMPLES / "error-cell.csv")
    assert not calls


@pytest.mark.parametrize(
    ("function", "table", "cells"),
    [
        ("queue", "λ,μ,L,W|1,7,0.167,short|3,7,0.750,long", 2),
        ("queue", "λ,μ,L,Simulated|1,7,0.167,0.17|3,7,0.750,0.74", 2),
        ("queue", "λ,μ,L|1,7,0.167|2,7,< 1|3,7,0.750|4,7,n.c.", 2),
        ("queue", "λ,μ,L,W|1,7,0.167,0.2 ± 0.1|3,7,0.750,0.3 ± 0.1", 2),
        ("queue", "λ,μ,L,W|1,7,0.167,0.167|3,7,0.750,not run", 3),
        ("queue", "λ,μ,L,Simulated,Error|1,7,0.167,0.17,2", 1),
        ("queue", "λ,1,2,3|μ,7,7,7|L,0.167,high,0.750", 2),
        ("queue", "Quantity,Exact|L,0.570|W,0.250||λ,μ,L|1,7,0.167", 1),
        ("queue", "λ,μ,L|1,7,0.167|Heavy load|3,7,0.750", 2),
        ("queue", "λ,μ,L (exact),L (simulated)|1,7,0.167,0.171", 1),
        ("spares", "n,0.5,1.5|1,0.9098,0.5578", 2),
        ("spares", "Stock,demand,P|1,0.5,0.9098", 1),
        ("spares", "n demand=0.5 demand=1.5|1 0.9098 0.5578|2 0.9856", 2),
        ("share_up", 'MTBF,MTTR,A|"2,000 h",2000 h,50%', 1),
    ],
)
def test_the_suggested_option_gives_a_report(cli, tmp_path, function, table, cells):
    (tmp_path / "t.csv").write_text(table.replace("|", "\n"), "utf-8")
    words = *command("", function)[:2], "t.csv"
    status, _, errors = cli(*words)
    assert status == 2
    status, out, errors = cli(*words, *shlex.split(errors.rpartition(" use ")[2]))
    assert (status, errors) == (0, "") and out.endswith(f"\n{cells} of {cells} cells match\n")


@pytest.mark.parametrize("kind", typesetting.KINDS)
@pytest.mark.parametrize("form", typesetting.DOCUMENTS)
@pytest.mark.slow
def test_random_tables_with_units_and_labels_are_read_back(kind, form):
    for seed in range(4):
        author = typesetting.Author(random.Random(f"{kind} {form} {seed}"), kind)
        source, options = typesetting.DOCUMENTS[form](author.table), author.options
        if options.pop("skip_rows", None):  # its number depends on the format
            with pytest.raises(InputError, match="'large' is not a number") as refusal:
                check_table(typesetting.plant, source, **options)
            options["skip_rows"] = json.loads(re.split("skip_rows=", str(refusal.value))[1])
        report = check_table(typesetting.plant, source, **options)
        found = sorted(zip(report.computed, report.verdict == "match"))
        assert found == sorted((claim.value, claim.right) for claim in author.table.claims)
