"""No cycle between files, counting imports inside functions and for types."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PYTHON = ROOT / "python"
CRATES = sorted(path.parent for path in ROOT.glob("rust/*/src/lib.rs"))


def cycle(graph):
    try:
        graphlib.TopologicalSorter({k: v - {k, None} for k, v in graph.items()}).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def python_file(name):
    path = PYTHON.joinpath(*name.split("."))
    options = [path.with_suffix(".py"), path.with_suffix(".pyi"), path / "__init__.py"]
    return next((option for option in options if option.is_file()), None)


def python_imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (python_file(alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for alias in node.names:
                yield python_file(f"{node.module}.{alias.name}") or python_file(node.module)


def rust_paths(text):
    """Every path that starts with `crate` or `super`, with its braces multiplied out."""
    text = re.sub(r"//.*", "", text.split("#[cfg(test)]")[0])
    for start, group in re.findall(r"\b((?:crate|super)(?:::\w+)*)(?:::\{([^;]*)\};)?", text):
        for rest in group.split(","):
            yield [*start.split("::"), *re.findall(r"\w+", rest)]


def rust_imports(source, path):
    exports = re.findall(r"pub use ([\w:]+)::([^;]+);", (source / "lib.rs").read_text("utf-8"))
    homes = {
        name: home.split("::") for home, names in exports for name in re.findall(r"\w+", names)
    }
    own = [part for part in path.relative_to(source).with_suffix("").parts if part != "mod"]
    for parts in rust_paths(path.read_text(encoding="utf-8")):
        if len(parts) == 1:  # `pub(crate)`
            continue
        ups = parts.count("super")
        parts = own[: len(own) - ups] + parts[ups:] if ups else parts[1:]
        if parts and parts[0] in homes:
            parts = homes[parts[0]]
        files = (source.joinpath(*parts[:n]).with_suffix(".rs") for n in range(len(parts), 0, -1))
        yield next((file for file in files if file.is_file()), None)


def test_a_cycle_is_found():
    assert set(cycle({"a": {"b"}, "b": {"c"}, "c": {"a"}, "d": {"a"}})) == {"a", "b", "c"}


def test_python_files_form_no_cycle():
    graph = {path: set(python_imports(path)) for path in PYTHON.rglob("*.py")}
    assert PYTHON / "costogo/value/queries.py" in graph[PYTHON / "costogo/solution.py"]
    assert cycle(graph) is None


@pytest.mark.parametrize("source", CRATES, ids=lambda source: source.parent.name)
def test_rust_files_form_no_cycle(source):
    graph = {path: set(rust_imports(source, path)) for path in source.rglob("*.rs")}
    assert len(graph) == 1 or any(imports - {None} for imports in graph.values())
    assert cycle(graph) is None
