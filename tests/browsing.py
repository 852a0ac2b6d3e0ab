"""Browser checks of a page: nothing is cut off, no error occurs, and it is accessible."""

import io
from importlib.resources import files

import numpy as np
from PIL import Image

WIDE, PHONE, SMALL_PHONE = 1280, 375, 320

_SETTLED = """async () => {
    await window.MathJax?.startup?.promise;
    await new Promise(requestAnimationFrame);
    // The end of one transition may start another, in an element that inherits the colour.
    const ends = (a) => a.playState === "running" && a.effect.getTiming().iterations < Infinity;
    for (let running; (running = document.getAnimations().filter(ends)).length; )
        for (const animation of running) animation.finish();
    await window.fitted?.();
}"""
# The theme notices a new colour scheme some frames later, and only then starts its transitions.
_FOLLOWED = """(scheme) => {
    const { mode, theme } = document.documentElement.dataset;
    return matchMedia(`(prefers-color-scheme: ${scheme})`).matches
        && (mode !== "auto" || theme === scheme);
}"""
_UNFOLD = """() => {
    for (const fold of document.querySelectorAll("main details")) fold.open = true;
    for (const button of document.querySelectorAll(".toggle-hidden .toggle-button")) button.click();
}"""
_CUT_OFF = """() => {
    const text = document.querySelector("article") ?? document.querySelector("main");
    const column = text.getBoundingClientRect();
    const found = document.documentElement.scrollWidth > innerWidth ? ["the page scrolls"] : [];
    function visit(e) {
        if (!e.checkVisibility() || e.matches("mjx-assistive-mml")) return;
        const fault = (what) => found.push(
            `${e.localName}.${e.getAttribute("class")} in #${e.closest("[id]")?.id} ${what}`);
        const box = e.getBoundingClientRect();
        if (e.matches(".math") && !e.querySelector("mjx-container")) fault("is not typeset");
        else if (box.width && (box.right > column.right + 1 || box.left < column.left - 1))
            fault("sticks out");
        else if (box.width > 1 && e.scrollWidth > e.clientWidth + 1
                 && getComputedStyle(e).overflowX !== "visible") {
            const shaded = getComputedStyle(e).backgroundImage !== "none";
            if (!e.matches("pre, input") && !e.querySelector("table")) fault("is clipped");
            else if (!e.matches("input") && !(shaded && e.tabIndex === 0)) fault("scrolls unseen");
        } else if (e.matches(".rc-chart svg")) {
            for (const words of e.querySelectorAll("text:not([opacity='0'])")) {
                const { left, right } = words.getBoundingClientRect();
                if (left < box.left - 2 || right > box.right + 2) fault("loses a label");
            }
        } else if (!e.matches("pre, svg, mjx-math:not(.rc-lines), .rc-term"))
            for (const child of e.children) visit(child);
    }
    for (const child of text.children) visit(child);
    return found;
}"""
_THIN = """() => {
    const seen = new Set(), kind = (e) => e.localName + e.getAttribute("class");
    const kinds = (e) => e.matches("mjx-container, svg") ? [kind(e).slice(0, 3)]
        : [kind(e), ...[...e.children].flatMap(kinds)];
    const holders = "section, .cell, dl.py > dd, body > main, body > main > details";
    const blocks = `:is(${holders}) > :is(p, div, dl, details)`;
    const shown = [...document.querySelectorAll(blocks)].filter(block => block.checkVisibility());
    const outer = new Set(shown.map(block => block.parentElement.closest(blocks)));
    for (const block of shown.filter(block => !outer.has(block))) {
        const known = seen.size, ground = block.closest(".admonition, .rc-entry")?.className;
        for (const part of kinds(block)) seen.add(ground + part);
        if (seen.size === known) block.remove();
    }
    for (const code of document.querySelectorAll("pre")) {
        const colours = new Set();
        for (const word of code.querySelectorAll("span"))
            if (colours.has(word.className)) word.replaceWith(word.textContent);
            else colours.add(word.className);
    }
}"""
# The inside of a formula is MathJax's work, and axe would spend most of its time there.
_SERIOUS = """async () => {
    const formulas = [...document.querySelectorAll("mjx-math, mjx-assistive-mml > math")];
    const parts = formulas.map(formula => [...formula.childNodes]);
    for (const formula of formulas) formula.replaceChildren();
    const { violations } = await axe.run(document, { resultTypes: ["violations"] });
    formulas.forEach((formula, k) => formula.replaceChildren(...parts[k]));
    return violations
        .filter(rule => ["serious", "critical"].includes(rule.impact))
        .flatMap(rule => rule.nodes.map(node => `${rule.id}: ${node.html.slice(0, 120)}`));
}"""


def watched(context):
    """Open a page whose list `problems` collects script errors and requests to other hosts."""
    page = context.new_page()
    page.problems = []

    def requested(request):
        if not request.url.startswith(("http://localhost:", "file:", "data:", "blob:")):
            page.problems.append(f"outside request: {request.url}")

    def logged(message):
        if message.type == "error":
            page.problems.append(f"{message.text} {message.location}")

    page.on("request", requested)
    page.on("console", logged)
    page.on("pageerror", lambda error: page.problems.append(f"script error: {error}"))
    return page


def view(page, width, scheme="light"):
    """Give the window a width and the system a colour scheme, and let the page follow."""
    page.set_viewport_size({"width": width, "height": 700})
    page.emulate_media(color_scheme=scheme)
    page.wait_for_function(_FOLLOWED, arg=scheme)
    page.evaluate(_SETTLED)


def unfold(page):
    """Open all solutions, code and evidence."""
    page.evaluate(_UNFOLD)
    page.evaluate(_SETTLED)


def cut_off(page):
    """List what is cut off. Only code and tables may scroll, with a shadow and by keyboard."""
    return page.evaluate(_CUT_OFF)


def thin(page):
    """Remove the blocks that add no new kind of element, so that axe runs faster."""
    page.evaluate(_THIN)


def serious(page):
    """List the serious and critical violations of axe-core's default rules."""
    if not page.evaluate("'axe' in window"):
        page.evaluate((files("axe_playwright_python") / "axe.min.js").read_text("utf-8") + ";0")
    before = list(page.problems)
    found = page.evaluate(_SERIOUS)
    page.problems[:] = before  # axe looks for the theme's imported style sheet in the wrong folder
    return found


def lightness(element):
    """Return the grey levels (0 to 1) of an image's background and of its strongest contrast."""
    grey = np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("L")) / 255
    paper = np.median(grey)
    return paper, grey.flat[np.argmax(abs(grey - paper))]
