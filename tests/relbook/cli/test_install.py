"""The package works from a wheel and from git, in new environments outside the checkout."""

import ast
import json
import shutil
import subprocess
import tarfile
import tomllib
from pathlib import Path

import pytest
import yaml
from helpers import ROOT
from installation import Installation

from relbook.audit import sources

PACKAGES = ROOT / "relcore", ROOT / "book/tools/relbook"
WITH_NO_EXTRAS = """
import doctest, relcore.models.fleet
from relbook.cli.main import main

print(relcore.__path__[0])
print(doctest.testmod(relcore.models.fleet).failed, "failed")
for words in ["build", "check", "run fleet", "handouts", "lab"]:
    print(main(words.split()))
"""


@pytest.mark.slow
def test_a_wheel_with_the_book_extra(wheel):
    """It also builds the site of tests/book/test_site.py, and runs a chapter in test_run.py."""
    for words in ["check --stored", "handouts --chapter fleet", "lab --copy-only"]:
        result = wheel.run("relcore", *words.split())
        assert result.returncode == 0, result.stderr
    made = ["handouts/keys/fleet.ipynb", "relcore-lab/papers/fleet.ipynb"]
    assert all((wheel.folder / name).is_file() for name in made)


def imports(node):
    """Yield each import statement in a syntax tree, except those that only type checkers read."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield ast.unparse(node)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


@pytest.mark.slow
def test_the_wheel_has_every_file_and_every_import_of_the_book_and_the_package(wheel):
    """So the chapters, which nbval executes in the checkout, find all that they need there too."""
    codes = [path.read_text("utf-8") for package in PACKAGES for path in package.rglob("*.py")]
    for notebook in ROOT.glob("book/**/*.ipynb"):
        codes += ["".join(c["source"]) for c in sources.cells(notebook) if c["cell_type"] == "code"]
    found = {line for code in codes for line in imports(ast.parse(code))}
    lines = sorted(line for line in found if "__future__" not in line)
    script = wheel.folder.parent / "imports.py"
    script.write_text("\n".join([*lines, "import relcore; print(relcore.__path__[0])"]), "utf-8")
    result = wheel.run("python", script)
    assert result.returncode == 0, result.stderr
    assert len(lines) > 300
    assert_has_every_file(Path(result.stdout.strip()).parent)


def assert_has_every_file(installed):
    """Assert that an installation holds both packages and the book's sources, each once."""
    assert ROOT not in installed.parents
    for package in PACKAGES:
        for path in (path for path in package.rglob("*.*") if "__pycache__" not in path.parts):
            assert (installed / path.relative_to(package.parent)).read_bytes() == path.read_bytes()
    for place in sources.files(ROOT):
        assert (installed / "relbook/_sources" / place).read_bytes() == (ROOT / place).read_bytes()
    assert not (installed / "relbook/_sources/book/tools").exists()


@pytest.mark.slow
def test_the_source_archive_has_the_tools_once(wheel):
    with tarfile.open(next(wheel.folder.parent.glob("*.tar.gz"))) as archive:
        names = [name.partition("/")[2] for name in archive.getnames()]
    assert [name for name in names if name.endswith("/cli/main.py")] == [
        "book/tools/relbook/cli/main.py"
    ]


@pytest.mark.slow
def test_git_with_no_extras(tmp_path):
    """A git URL installs the same files as the wheel, from which tests/book builds the site."""
    clone = tmp_path / "clone"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".*", "_build", "__pycache__"))
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        subprocess.run(["git", *words], cwd=clone, check=True, capture_output=True)
    run = Installation(tmp_path, f"relcore @ git+{clone.as_uri()}").run
    result = run("python", "-c", WITH_NO_EXTRAS)
    location, *statuses = result.stdout.splitlines()
    assert statuses == ["0 failed"] + ["2"] * 5 and result.stderr.count("'book' extra") == 5
    assert_has_every_file(Path(location).parent)
    assert len(json.loads(run("relcore", "check", "--stored", "--format", "json").stdout)) > 200


def test_conda_installs_what_pip_does_on_a_python_that_the_workflow_tests():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    conda, workflow = (
        yaml.safe_load((ROOT / name).read_text("utf-8"))
        for name in ("environment.yml", ".github/workflows/book.yml")
    )
    tested = workflow["jobs"]["test"]["strategy"]["matrix"]["python"]
    assert project["requires-python"] == f">={tested[0]}"
    python, pip, through_pip = conda["dependencies"]
    assert python in [f"python={version}" for version in tested]  # the only form that Binder reads
    assert (pip, through_pip["pip"]) == ("pip", ["-c constraints.txt", "-e .[book,dev]"])
    assert {"book", "dev"} <= project["optional-dependencies"].keys()
