"""Walks the whole source for undeclared imports, and for calls that work on only some systems."""

import ast
import itertools
import re
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.installing import ROOT, SOURCE_FOLDERS

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
# mypy finds the missing modules and functions, when run for each platform. These it cannot see.
UNPORTABLE = re.compile(
    r"pass_fds|preexec_fn|start_new_session|SO_REUSEADDR|[\"']fork|%-[dmH]\b|shlex\.quote"
)


def sources(*folders):
    for folder in folders:
        for path in (ROOT / folder).rglob("*.py"):
            yield path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8")


@cache
def nodes_in(folder):
    """Those that these tests look at."""
    walked = ((name, node) for name, text in sources(folder) for node in ast.walk(ast.parse(text)))
    return [(name, node) for name, node in walked if isinstance(node, ast.Import | ast.ImportFrom | ast.Call)]


def nodes(*folders):
    return itertools.chain(*map(nodes_in, folders))


def undeclared(folders, requirements, distributions):
    declared = {canonicalize_name(Requirement(text).name) for text in requirements}
    ours = {"tailwatch", "tests", "benchmarks", "examples"}
    imported = set()
    for _, node in nodes(*folders):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = (
                [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            )
            imported |= {module.partition(".")[0] for module in modules}
    assert "numpy" in imported
    return {
        module
        for module in imported - ours - sys.stdlib_module_names
        if declared.isdisjoint(map(canonicalize_name, distributions.get(module, [module])))
    }


def test_every_import_is_declared():
    product, distributions = [*PROJECT["dependencies"], *EXTRAS["dask"]], packages_distributions()
    assert undeclared(SOURCE_FOLDERS, product, distributions) == set()
    everything = [*product, *EXTRAS["test"], *EXTRAS["bench"]]
    assert undeclared(["tests", "benchmarks"], everything, distributions) == set()


def test_every_dependency_has_a_lower_bound_and_a_pin_within_its_bounds():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").split()
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for requirement in map(Requirement, [*PROJECT["dependencies"], *itertools.chain(*EXTRAS.values())]):
        assert ">=" in str(requirement.specifier), requirement
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement


def test_only_one_module_knows_how_systems_differ():
    assert [name for name, text in sources(*SOURCE_FOLDERS) if UNPORTABLE.search(text)] == [
        "tailwatch/system.py"
    ]


def test_text_files_name_their_encoding():
    """Windows would take its own code page."""
    unnamed = []
    for name, call in nodes(*SOURCE_FOLDERS, "examples"):
        if isinstance(call, ast.Call) and all(keyword.arg != "encoding" for keyword in call.keywords):
            function = getattr(call.func, "attr", getattr(call.func, "id", ""))
            modes = [argument.value for argument in call.args if isinstance(argument, ast.Constant)]
            opens_text = function == "open" and (not call.args or {"r", "w", "a", "x"} & set(modes))
            if opens_text or function in ("read_text", "write_text"):
                unnamed.append(f"{name}:{call.lineno}")
    assert unnamed == []
