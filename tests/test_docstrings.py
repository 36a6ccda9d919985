"""The docstrings' examples run, and each term of a model has a formula and an example."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import costogo as cg

TERMS = [
    name
    for name in cg.__all__
    if inspect.isclass(getattr(cg, name))
    and getattr(cg, name).__module__.startswith("costogo.model.")
]


def test_the_terms_are_found():
    assert {"Problem", "Dirichlet", "Integers", "Jump"} <= set(TERMS)


def test_the_manual_lists_every_exported_name():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    assert sorted(re.findall(r"auto\w+:: costogo\.(\w+)", page)) == sorted(cg.__all__)


@pytest.mark.parametrize("name", [*TERMS, "solve"])
def test_has_a_formula_and_an_example(name):
    text = getattr(cg, name).__doc__
    assert ".. math::" in text
    assert ">>> import costogo as cg" in text
    assert any(example.want for example in doctest.DocTestParser().get_examples(text))
    # Outside a raw string, the \t of \text and the \f of \frac are control characters.
    assert text.replace("\n", "").isprintable()


@pytest.mark.filterwarnings("error::costogo.AccuracyWarning", "error::costogo.PerformanceWarning")
@pytest.mark.parametrize("name", cg.__all__)
def test_examples_run(name):
    """Each starts with no names, so it runs as it is pasted."""
    output = []
    runner = doctest.DocTestRunner(verbose=False)
    for test in doctest.DocTestFinder().find(getattr(cg, name), name, module=False, globs={}):
        runner.run(test, out=output.append)
    assert not runner.failures, "".join(output)
