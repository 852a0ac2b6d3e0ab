"""The site that the installed wheel builds, in a real browser, and its PDF."""

import csv
import functools
import io
import re
import shutil
import subprocess
import sys
from urllib.parse import unquote, urldefrag, urlparse

import pytest
import yaml
from browsing import (
    PHONE,
    SMALL_PHONE,
    WIDE,
    cut_off,
    lightness,
    serious,
    thin,
    unfold,
    view,
    watched,
)
from helpers import PAPERS, ROOT, slider_moves, unrendered

from relbook.audit import sources, stored_ledger
from relbook.publishing.exercises import without_imports
from relbook.publishing.numbering import chapter_numbers
from relbook.publishing.wheel import name as wheel_name

pytestmark = pytest.mark.slow
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
PAGES = [TOC["root"], *(c["file"] for part in TOC["parts"] for c in part["chapters"])]
REPOSITORY = "https://github.com/OWNER/NAME"  # a placeholder, never requested
# axe takes seconds on a long page, so it reads one page of each kind, without its repetitions.
KINDS = ["book/intro", "book/primer/codes", "book/papers/residue", "book/ledger"]
KINDS += ["book/bibliography", "book/manual/tables", "book/manual/api", "search"]
# The other pages are typeset without MathJax's unseen copy of each formula for screen readers.
WITHOUT_MATHML = """if (location.port) localStorage["MathJax-Menu-Settings"] =
    JSON.stringify({ assistiveMml: !location.search.endsWith("&quick") })"""


@functools.cache
def read(file):
    return file.read_text("utf-8")


@pytest.fixture(scope="session")
def built(wheel):
    pdf = ["--pdf"] if shutil.which("xelatex") and shutil.which("latexmk") else []
    flags = "--stored", "--out", "site", *pdf  # nbval executes the chapters
    result = wheel.run("relcore", "build", *flags, RELCORE_REPOSITORY=REPOSITORY)
    assert result.returncode == 0, result.stderr
    return wheel.folder / "site"


@pytest.fixture(scope="module")
def site(built):
    command = [sys.executable, "-m", "relcore", "serve", "--out", built, "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, encoding="utf-8"
    ) as server:
        yield re.search(r"http://\S+", server.stdout.readline())[0]
        server.terminate()


@pytest.fixture(scope="module")
def reader(browser):
    with browser.new_context(reduced_motion="reduce") as context:  # transitions only cost time
        context.add_init_script(WITHOUT_MATHML)
        yield watched(context)


@pytest.fixture
def tab(reader):
    """One page for many tests, which keeps its cache as a reader's does."""
    reader.goto("about:blank")
    view(reader, WIDE)
    reader.problems.clear()
    return reader


def test_the_wheel_builds_every_page(built):
    assert [name for name in PAGES if not (built / f"html/{name}.html").is_file()] == []


@pytest.mark.parametrize("name", [*PAGES, "search", "genindex"])
def test_a_page_is_complete_and_fits_the_screen(tab, site, built, name):
    # With this query, the ledger shows every entry.
    tab.goto(f"{site}{name}.html?verdict={'' if name in KINDS else '&quick'}")
    if name.startswith(("book/papers", "book/primer")):
        has_sliders_solutions_and_buttons(tab, name)
    unfold(tab)
    assert cut_off(tab) == []
    pictures = "[...document.querySelectorAll('article img')]"
    assert tab.evaluate(f"{pictures}.every(i => i.naturalWidth && i.alt.split(' ').length > 3)")
    for link in set(tab.evaluate("[...document.links].map(a => a.href)")):
        if link.startswith(site):
            address, anchor = urldefrag(link)
            file = built / "html" / unquote(urlparse(address).path[1:])
            assert file.is_file(), link
            assert not anchor or f'id="{anchor}"' in read(file), link
    view(tab, PHONE)
    assert cut_off(tab) == [] and unrendered(tab) == []
    if name in KINDS:
        thin(tab)
        for width, scheme in [(SMALL_PHONE, "dark"), (WIDE, "light")]:
            view(tab, width, scheme)
            assert cut_off(tab) == [] and serious(tab) == [], (width, scheme)
    assert tab.problems == []


def has_sliders_solutions_and_buttons(page, name):
    assert slider_moves(page)
    folded = page.locator("div.solution.toggle-hidden").count()
    assert folded == page.locator("div.exercise").count() >= 6
    number = chapter_numbers(ROOT)[f"{name}.ipynb"]
    assert page.inner_text("article h1").startswith(f"{number}. ")
    last = page.locator("div.exercise .caption-number").last
    assert last.inner_text().strip() == f"Exercise {number}.{folded}"
    labels = page.locator(".rc-caption > b").all_text_contents()
    assert labels == [f"Figure {number}.{k + 1}." for k in range(len(labels))] != []
    if name.startswith("book/papers"):
        equation = page.locator(".rc-equation[id]").first
        assert not equation.locator(".rc-evidence").is_visible()
        equation.locator("summary").click()
        assert equation.locator(".rc-evidence").is_visible()
        anchor = page.locator(f"#{name.rpartition('/')[2]}-calculator")  # the front page's target
        top = page.locator(".rc-calculator").first.bounding_box()["y"]
        assert 0 < top - anchor.bounding_box()["y"] < 1400
    assert page.locator("a[href$='.ipynb'][href*='_sources']").count() == 1
    for service in ("colab.research.google.com/github", "mybinder.org/v2/gh"):
        address = page.locator(f"a[href*='{service}/OWNER/NAME']").get_attribute("href")
        assert address.endswith(f"{name}.ipynb")


def test_the_front_page_is_a_small_download(page, site):
    responses = []
    page.on("response", lambda response: responses.append(response))
    page.goto(site)
    assert page.wait_for_selector(f"text={len(stored_ledger())} items:")
    page.wait_for_load_state("networkidle")
    sizes = {r.url: int(r.headers["content-length"]) for r in responses if r.url.startswith("http")}
    assert f"{site}book/intro.html" in sizes and page.problems == []
    assert sum(sizes.values()) < 1_200_000, sizes
    assert page.locator(".rc-picture img").bounding_box()["y"] < 400
    assert page.evaluate("document.fonts.check('900 1em \"Font Awesome 6 Free\"')")


def test_figures_follow_the_theme_switch(tab, site):
    tab.goto(f"{site}book/primer/structures.html")
    tab.wait_for_selector(".rc-slider input")
    diagram, *_, plot = tab.locator(".cell_output img:visible").all()
    pictures = diagram, plot, tab.locator(".rc-chart").first
    assert all(paper > 0.95 and ink < 0.3 for paper, ink in map(lightness, pictures))
    tab.click(".theme-switch-button")
    try:
        assert all(paper < 0.2 and ink > 0.7 for paper, ink in map(lightness, pictures))
    finally:
        tab.evaluate("localStorage.clear()")


def test_the_search_and_the_ledgers_download(tab, site, built):
    ledger = stored_ledger()
    tab.goto(f"{site}book/intro.html")
    tab.keyboard.press("Control+k" if sys.platform != "darwin" else "Meta+k")
    tab.keyboard.type("erasure\n")
    assert tab.wait_for_selector("ul.search a[href*='residue']") and tab.problems == []
    saved = (built / "html/book/ledger.csv").read_text("utf-8-sig")
    assert [row["item"] for row in csv.DictReader(io.StringIO(saved))] == list(ledger["item"])


def results(tab, site, query):
    tab.goto(f"{site}search.html?q={query}")
    tab.wait_for_selector("text=Search finished")
    tab.wait_for_load_state("networkidle")
    return tab.locator("ul.search a").evaluate_all("links => links.map(a => a.href)")


def test_the_search_finds_an_equation_by_its_number(tab, site, built):
    for query in ["(4.3)", "Eq. 4.3"]:
        assert f"{site}book/papers/fleet.html#check-eq-4-3" in results(tab, site, query)[:2]
    primer = "".join(map(read, built.glob("html/book/primer/*.html")))
    number = re.findall(r'id="equation-([\d.]+)"', primer)[-1]
    assert results(tab, site, f"({number})")[0].endswith(f"#equation-{number}")


def test_the_search_ranks_the_glossary_first_and_shows_no_latex(tab, site):
    found = results(tab, site, "availability")
    assert found[0].endswith("glossary.html#term-availability")
    primer, api = ([k for k, a in enumerate(found) if part in a] for part in ("/primer/", "/api."))
    assert max(primer) < min(api)
    snippets = tab.locator("ul.search p.context").all_inner_texts()
    assert len(snippets) > 10 and not re.search(r"\\\S", "".join(snippets)) and tab.problems == []


def test_the_front_page_links_to_each_calculator(tab, site):
    tab.goto(f"{site}book/intro.html")
    links = tab.locator("article a[href$='-calculator']").evaluate_all("a => a.map(a => a.href)")
    assert set(links) == {f"{site}book/papers/{p}.html#{p}-calculator" for p in PAPERS}


def test_a_tap_closes_the_drawer_of_a_phone(tab, site):
    tab.goto(f"{site}book/primer/codes.html")
    view(tab, PHONE)
    tab.click(".secondary-toggle:visible")
    tab.click("dialog[open] a:text-is('Summary')")
    assert tab.locator("dialog[open]").count() == 0 and tab.url.endswith("#summary")


def test_a_downloaded_chapter_is_plain_and_has_its_package_beside_it(built):
    cells = sources.cells(built / "html/_sources/book/primer/markov.ipynb")
    text = "".join(line for cell in cells for line in cell["source"])
    assert f"### Exercise {chapter_numbers(ROOT)['book/primer/markov.ipynb']}.1: " in text
    assert "{exercise}" not in text and ".md#" not in text
    assert f"@ {REPOSITORY}/archive/" in text
    offered = {package.name for package in built.glob("html/*.whl")}
    assert offered == {wheel_name(), "relcore-0.1.0-py3-none-any.whl"}  # saved notebooks name both
    assert f'href="../../{wheel_name()}"' in read(built / "html/book/manual/install.html")


def test_the_ledger_filters_and_typesets_only_what_it_shows(tab, site):
    ledger, shown = stored_ledger(), tab.locator(".rc-entry:not([hidden])")
    tab.goto(f"{site}book/ledger.html")
    view(tab, PHONE)
    assert shown.locator("visible=true").count() == (ledger.verdict == "corrected").sum()
    assert tab.locator(".rc-entry[hidden] mjx-container").count() == 0
    assert tab.locator("[data-more]").count() == 0  # not even a table scrolls
    tab.select_option("select[name=paper]", "hierarchy")
    tab.select_option("select[name=verdict]", "")
    tab.wait_for_selector(".rc-entry[data-verdict=reproduced] mjx-container")
    tab.reload()  # the address keeps the choice
    assert shown.count() == (ledger.paper == "hierarchy").sum() and tab.problems == []


@pytest.fixture(scope="module")
def pdf_pages(tex, built):
    command = ["pdftotext", "-layout", "-enc", "UTF-8", built / "relcore.pdf", "-"]
    return subprocess.check_output(command, encoding="utf-8").split("\f")


@pytest.fixture(scope="module")
def pages_of_images(tex, built):
    command = ["pdfimages", "-list", built / "relcore.pdf"]
    listed = subprocess.check_output(command, encoding="utf-8").splitlines()[2:]
    return [int(line.split()[0]) for line in listed if line.split()[2] == "image"]


def test_the_pdf_has_every_figure_and_verdict(pdf_pages, pages_of_images):
    text = "".join(pdf_pages)
    assert text.count("reproduced") > (stored_ledger().verdict == "reproduced").sum()
    assert re.search(r"1\. LIFETIMES", text) and "How many spares should" in text
    assert "\ufffd" not in text and "\uffff" not in text
    figures = sum(
        "image/png" in output.get("data", {})
        for notebook in ROOT.glob("book/**/*.ipynb")
        for cell in sources.cells(notebook)
        for output in cell.get("outputs", [])
    )
    assert len(pages_of_images) == figures + 1  # the front page's


def test_the_pdf_has_its_solutions_at_the_back_with_links_both_ways(pdf_pages):
    def page_of(pattern):
        return next(k for k, text in enumerate(pdf_pages) if re.search(pattern, text, re.MULTILINE))

    first, back = page_of("How many spares should"), page_of(r"^\s*SOLUTIONS$")
    assert "Solution to Exercise" not in "".join(pdf_pages[:back])
    assert back > page_of(r"^\s*GLOSSARY$")
    for number in chapter_numbers(ROOT).values():
        asked, solved = (
            page_of(rf"^\s*Exercise {number}\.1 \("),
            page_of(rf"to Exercise {number}\.1 "),
        )
        assert f"Solution on page {solved - first + 1}" in "".join(pdf_pages[asked : asked + 2])
        assert re.search(
            r"Exercise on page (\d+)", pdf_pages[solved].split(f"to Exercise {number}.1 ")[1]
        )[1] in (str(asked - first + 1), str(asked - first + 2))


def test_the_pdf_has_the_data_of_the_exercises(pdf_pages):
    numbers = set(re.findall(r"\d+", "".join(pdf_pages)))
    cells = [cell for path in ROOT.glob("book/*/*.ipynb") for cell in sources.cells(path)]
    setup = ("".join(c["source"]) for c in cells if "setup" in c["metadata"].get("tags", []))
    assert set() < set(re.findall(r"\d+", "\n".join(map(without_imports, setup)))) <= numbers


def test_each_caption_of_the_pdf_is_on_the_page_of_its_figure(pdf_pages, pages_of_images):
    for number, text in enumerate(pdf_pages, 1):
        captions = re.findall(r"^\s*Figure \d+\.\d+\. \S", text, re.MULTILINE)
        assert len(captions) <= pages_of_images.count(number), number
