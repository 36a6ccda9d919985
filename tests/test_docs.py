"""The manual's code runs and prints what its comments say, and its links lead somewhere."""

import re
import sys
import textwrap
from decimal import Decimal
from pathlib import Path

import matplotlib
import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
ITEM = r"-?(?:\d+(?:\.\d+)?(?:e-?\d+)?|inf)|True|False"
# The comment opens with what is printed. Words may follow a colon or a comma.
STATED = re.compile(rf"print\(.*\)  # ((?:{ITEM}|[][, ])+?)(?:$|[:,;] (?!inf)[a-z])")


def python_blocks(page):
    """Each block, after enough empty lines that a traceback gives the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start(2)) + textwrap.dedent(block[2])
        for block in BLOCK.finditer(text)
        if block[1] == "python"
    ]


def stated_outputs(page):
    """Line number → the numbers and truth values that the comment on a `print` gives."""
    lines = enumerate(page.read_text(encoding="utf-8").splitlines(), 1)
    return {n: re.findall(ITEM, found[1]) for n, line in lines if (found := STATED.search(line))}


def agrees(printed, stated):
    """To a unit of the last decimal that is stated; a whole number, to two decimals."""
    if stated in ("True", "False"):
        return bool(printed) == (stated == "True")
    exponent = Decimal(stated).as_tuple().exponent
    unit = 0 if "inf" in stated else 10.0 ** (exponent or -2)
    return printed == pytest.approx(float(stated), abs=unit, rel=0)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ +(.*?) *$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda p: p.name)
def test_code_prints_what_is_stated(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    printed = {}

    def record(*things):
        printed.setdefault(sys._getframe(1).f_lineno, things)

    namespace = {"__name__": "manual", "print": record}
    try:
        for block in python_blocks(page):
            exec(compile(block, str(page), "exec"), namespace)
    finally:
        plt.close("all")
    for line, stated in stated_outputs(page).items():
        numbers = np.concatenate([np.ravel(thing).astype(float) for thing in printed[line]])
        assert len(numbers) == len(stated), f"line {line}: {numbers}"
        assert all(map(agrees, numbers, stated)), f"line {line}: {numbers}"


def test_stated_outputs_are_read(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("print(a)  # [0.2, -inf]\nprint(b)  # 10.23, then less\nprint(c)  # shape (3,)")
    assert stated_outputs(page) == {1: ["0.2", "-inf"], 2: ["10.23"]}
    assert agrees(10.234, "10.23")
    assert not agrees(10.25, "10.23")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_relative_links(page):
    for link in re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`]*`", "", prose(page))):
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target), link
