"""The package works from a wheel and from git, in new environments outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from helpers import ROOT


@pytest.fixture
def install(uv, tmp_path):
    """Install a requirement in a new environment, and return a runner for its programs."""
    clean = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "RELCORE_SOURCES")}

    def run(program, *words):
        command = [tmp_path / "env/bin" / program, *words]
        return subprocess.run(
            command, cwd=tmp_path / "empty", env=clean, capture_output=True, text=True
        )

    def install(requirement):
        (tmp_path / "empty").mkdir()
        uv("venv", "--python", sys.executable, tmp_path / "env")
        lock = ["--compile-bytecode", "-c", ROOT / "constraints.txt"]
        uv("pip", "install", "--python", tmp_path / "env", *lock, requirement)
        return run

    return install


@pytest.mark.slow
def test_a_wheel_with_the_book_extra(uv, install, tmp_path):
    uv("build", "--out-dir", tmp_path, ROOT)  # the wheel is built from the source archive
    run = install(f"relcore[book] @ {next(tmp_path.glob('*.whl')).as_uri()}")
    for words in ["check hierarchy", "run hierarchy -p R 2", "handouts", "build --out site"]:
        result = run("relcore", *words.split())
        assert result.returncode == 0, result.stderr
    made = ["hierarchy.ipynb", "handouts/keys/fleet.ipynb", "site/html/book/papers/fleet.html"]
    assert all((tmp_path / "empty" / name).is_file() for name in made)
    assert "colab.research" not in (tmp_path / "empty" / made[-1]).read_text("utf-8")


@pytest.mark.slow
def test_git_with_no_extras(install, tmp_path):
    clone = tmp_path / "clone"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".*", "_build", "__pycache__"))
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        subprocess.run(["git", *words], cwd=clone, check=True, capture_output=True)
    run = install(f"relcore @ git+{clone.as_uri()}")
    assert (
        run(
            "python",
            "-c",
            "import doctest, relcore.models.fleet as m; exit(doctest.testmod(m).failed)",
        ).returncode
        == 0
    )
    assert len(json.loads(run("relcore", "check", "--stored", "--format", "json").stdout)) > 200
    for words in ["build", "check", "run fleet", "handouts"]:
        result = run("relcore", *words.split())
        assert result.returncode == 2 and "'book' extra" in result.stderr


def test_importing_loads_no_plotting_or_notebook_library():
    heavy = "{'matplotlib', 'IPython', 'sympy', 'nbformat', 'yaml', 'openpyxl'}"
    code = f"import relcore, sys; sys.exit(len({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_conda_installs_what_pip_does():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    python, pip, through_pip = yaml.safe_load((ROOT / "environment.yml").read_text())[
        "dependencies"
    ]
    assert (python, pip) == ("python" + project["requires-python"], "pip")
    assert through_pip["pip"] == ["-c constraints.txt", "-e .[book,dev]"]
    assert {"book", "dev"} <= project["optional-dependencies"].keys()
