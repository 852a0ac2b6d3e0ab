"""One new file, the manual's example, makes a paper known to every command."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from helpers import ROOT
from installation import STARTUP
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

PARAMETERS = "failure_rate = 0.01  # λ\nrepair_time = 1.0  # d"
YOURS = """from relbook.audit import your_system
print(f"{your_system('pump', globals())[0].steady_state().availability:.4f}")"""


@pytest.mark.slow
def test_a_sixth_paper_gets_run_check_table_and_handouts(tmp_path, sources):
    manual = (ROOT / "book/manual/contributing.md").read_text("utf-8")
    shutil.copytree(ROOT / "book/tools/relbook", tmp_path / "site/relbook")
    (code,) = re.findall(r'```python\n(""".*?PAPER = .*?)```', manual, re.DOTALL)
    (tmp_path / "site/relbook/papers/pump.py").write_text(code, "utf-8")
    cells = [
        new_markdown_cell("# One pump"),
        new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new_code_cell(YOURS),
    ]
    nbformat.write(new_notebook(cells=cells), sources / "book/papers/pump.ipynb")
    (tmp_path / "table.csv").write_text("λ,d,A\n0.25,1,0.800\n0.5,2,0.550\n", "utf-8")
    (tmp_path / "class.csv").write_text("Student A\n", "utf-8")

    commands = [
        "run pump -p lambda 1/2 -p d 6",
        "check-table pump table.csv",
        "handouts --students class.csv --chapter pump",
    ]
    script = f"from relbook.cli.main import main; print([main(c.split()) for c in {commands}])"
    path = os.pathsep.join([str(tmp_path / "site"), STARTUP])
    variables = {"PYTHONPATH": path, "RELCORE_SITE": "https://example.org"}
    said = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | variables, encoding="utf-8"
    )
    assert "1 of 2 cells match" in said and said.endswith("[0, 1, 0]\n")
    assert nbformat.read(tmp_path / "pump.ipynb", 4).cells[-1].outputs[0].text == "0.2500\n"
    row = pd.read_csv(tmp_path / "handouts/keys/answers.csv").iloc[0]
    exact = 1 / (1 + row["pump failure_rate"] * row["pump repair_time"])
    assert row["pump availability"] == pytest.approx(exact)
    assert (tmp_path / "handouts/students" / row.folder / "pump.ipynb").is_file()
