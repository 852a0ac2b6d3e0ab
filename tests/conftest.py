import os
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from browsing import watched
from installation import STARTUP, Installation, uv

from relbook.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
# While nbval executes the chapters, each formula's check gets a seeded sample of its mutants.
os.environ.setdefault("RELCORE_MUTANTS", "12")
# The tests start some 150 Pythons, and each would recompile its imports.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [STARTUP, os.environ.get("PYTHONPATH")]))
runpy.run_path(os.path.join(STARTUP, "sitecustomize.py"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. Returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def sources(tmp_path, monkeypatch):
    """A copy of the book's sources, which the commands then use."""
    folder = tmp_path / "sources"
    shutil.copytree(ROOT / "book", folder / "book", ignore=shutil.ignore_patterns("tools"))
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / name, folder)
    monkeypatch.setenv("RELCORE_SOURCES", str(folder))
    return folder


@pytest.fixture
def shown(monkeypatch):
    """The outputs that a notebook would get."""
    outputs = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, **_: outputs.append(bundle))
    return outputs


def _missing(program):
    """Skip a test, except in CI on Linux, where .ci/run installs everything."""
    required = os.environ.get("CI") and sys.platform == "linux"
    (pytest.fail if required else pytest.skip)(f"needs {program}")


@pytest.fixture(scope="session")
def tex():
    return [shutil.which(name) or _missing(name) for name in ("xelatex", "latexmk", "pdftotext")]


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import Error, sync_playwright

    names = "chromium", "google-chrome", "chromium-browser"
    path = next(filter(None, map(shutil.which, names)), None)
    # No other host can be reached. Routing each request through Python would turn the cache off.
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost", "--no-proxy-server"]
    flags += ["--disable-gpu", "--disable-software-rasterizer"]  # or one is imitated, slowly
    flags += ["--in-process-gpu", "--process-per-site"]  # starting processes is costly too
    with sync_playwright() as playwright:
        if path:
            browser = playwright.chromium.launch(executable_path=path, args=flags)
        else:
            try:  # on macOS and Windows, Chrome is not on the PATH
                browser = playwright.chromium.launch(channel="chrome", args=flags)
            except Error:
                _missing("Chromium or Chrome")
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A page that can reach nothing but localhost, and lists whatever goes wrong on it."""
    with browser.new_context() as context:
        yield watched(context)


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """The wheel, with its book extra, in a new environment."""
    folder = tmp_path_factory.mktemp("wheel")
    uv("build", "--out-dir", folder, ROOT)  # the wheel is built from the source archive
    return Installation(folder, f"relcore[book] @ {next(folder.glob('*.whl')).as_uri()}")
