import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from relcore.cli.main import main

ROOT = Path(__file__).resolve().parents[1]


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
    shutil.copytree(ROOT / "book", folder / "book")
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / name, folder)
    monkeypatch.setenv("RELCORE_SOURCES", str(folder))
    return folder


def _program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {names[0]}")
    return found


@pytest.fixture(scope="session")
def tex():
    return _program("xelatex"), _program("pdftotext")


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    path = _program("chromium", "google-chrome", "chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A page that can reach nothing but localhost, and lists whatever goes wrong on it."""
    context = browser.new_context()
    page = context.new_page()
    page.problems = []

    def guard(route):
        if route.request.url.startswith(("http://localhost:", "file:")):
            route.continue_()
        else:
            page.problems.append(f"outside request: {route.request.url}")
            route.abort()

    context.route("**/*", guard)
    page.on("pageerror", lambda error: page.problems.append(f"script error: {error}"))
    page.on(
        "console", lambda m: m.type == "error" and page.problems.append(f"{m.text} {m.location}")
    )
    yield page
    context.close()


@pytest.fixture(scope="session")
def uv():
    def run(*words):
        subprocess.run([sys.executable, "-m", "uv", "--quiet", *map(str, words)], check=True)

    return run
