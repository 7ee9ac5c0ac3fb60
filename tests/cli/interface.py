"""This module describes the public interface by introspection: python -m tests.cli.interface

That writes interface.txt. Do so only for a release, and only while test_released.py passes.

Each line has the words of one command, table of settings, Python name or flow. `NAME=KIND` says that an
option or key takes that kind of value, or that choice. `NAME*` may be repeated, `NAME!` is required, and
`NAME@2` may be given as the third argument. A later release may add any word but a requirement.
"""

import inspect
import pkgutil
import shutil
from contextlib import suppress
from functools import cache
from importlib import import_module, resources
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import typer
import yaml
from typer.main import get_command

import tailwatch
from tailwatch.cli.main import app
from tailwatch.warehouse import Warehouse
from tests import projects
from tests.cli.test_examples import COMMANDS

RELEASED_INTERFACE = Path(__file__).with_name("interface.txt")

# An option takes the first of these kinds whose example it converts.
_EXAMPLES = {"text": "word", "date": "2021-07-13", "number": "2.5", "integer": "3"}
_BESIDE_THE_PACKAGE = ("warehouse.Warehouse", "report.charts.Charts", "report.page.write_report")
# Only the members named of these classes are public.
_ONLY = {"warehouse.Warehouse": ("sql", "snapshot", "compact")}


def commands():
    for name, command in {"tailwatch": get_command(app), **COMMANDS}.items():
        yield name, [word for one in command.params for word in _option(one, command)]


def _option(option, command):
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    spellings = (
        [f"ARG{arguments.index(option)}"] if option in arguments else option.opts + option.secondary_opts
    )
    for name in spellings:
        is_flag = getattr(option, "is_flag", False)
        yield from [name] if is_flag else (f"{name}={kind}" for kind in _kinds(option, command))
        yield from [f"{name}*"] * _repeats(option) + [f"{name}!"] * option.required


def _kinds(option, command):
    if choices := option.type_descriptor.choices:
        return [getattr(choice, "value", choice) for choice in choices]
    for kind, example in _EXAMPLES.items():
        with suppress(typer.BadParameter):
            option.process_value(command.context_class(command), [example] if _repeats(option) else example)
            return [kind]
    return ["unknown"]


def _repeats(option):
    return option.multiple or option.nargs == -1


def settings():
    from tailwatch.config.settings import Settings
    from tailwatch.instruments.instrument import Instrument
    from tailwatch.plugins import subclasses

    instruments = {f"instruments.{name}": kind for name, kind in subclasses(Instrument, "type").items()}
    for path, section in {"top": Settings, **dict(sorted(instruments.items()))}.items():
        schema = section.model_json_schema()
        yield from _table(path, schema, schema.get("$defs", {}))
    library = projects.tailwatch("stress", "scenario", "--list", "--format", "csv").frame()
    yield "library of scenarios", library.iloc[:, 0].tolist()


def _table(path, schema, definitions):
    words, inner = [f"{key}!" for key in schema.get("required", ())], {}
    for key, field in schema["properties"].items():
        for prefix, leaf in _leaves(field, definitions):
            if "properties" in leaf:
                inner[f"{path}.{key}".removeprefix("top.")] = leaf
            kinds = leaf.get("enum") or [leaf.get("const") or leaf.get("format") or leaf.get("type", "any")]
            words += [f"{key}={prefix}{kind}" for kind in kinds if kind != "null"]
    yield path, words
    for name, table in inner.items():
        yield from _table(name, table, definitions)


def _leaves(field, definitions, prefix=""):
    """Yield each schema that a key's value may have, after `[]` for a list and `{}` for a table of them."""
    if "$ref" in field:
        field = definitions[field["$ref"].rpartition("/")[2]]
    if "anyOf" in field:
        for choice in field["anyOf"]:
            yield from _leaves(choice, definitions, prefix)
    elif "items" in field:
        yield from _leaves(field["items"], definitions, prefix + "[]")
    elif isinstance(field.get("additionalProperties"), dict):
        yield from _leaves(field["additionalProperties"], definitions, prefix + "{}")
    else:
        yield prefix, field


def python():
    for path in (*tailwatch.__all__, *_BESIDE_THE_PACKAGE):
        module, _, name = f"tailwatch.{path}".rpartition(".")
        member = getattr(import_module(module), name)
        if inspect.isclass(member) and issubclass(member, Exception):
            yield path, [base.__name__ for base in member.__mro__[1:-2]]
        elif member is tailwatch.RiskResult:
            yield path, []
        else:
            yield path, _parameters(member)
            yield from _members(path, member, _ONLY.get(path)) if inspect.isclass(member) else ()
    prices = projects.generated_prices()
    given = {"prices": [{"file": prices}], "portfolios": {"main": {"weights": "equal"}}}
    project = tailwatch.Project.create(given | {"simulation": {"paths": 1000}})
    results = {"estimate": project.estimate(), "what_if": project.what_if({"A": "close"})}
    for method, result in (results | {"hedge": project.hedge()}).items():
        yield f"result of Project.{method}", [name for name in dir(result) if not name.startswith("_")]
    with TemporaryDirectory() as folder:
        released = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1", Path(folder, "copy"))
        with Warehouse(released).snapshot() as snapshot:
            yield from _members("snapshot", type(snapshot), ("sql", "arrow", "register"))


def _members(path, owner, only):
    for name in only or (name for name in dir(owner) if not name.startswith("_")):
        member = getattr(owner, name)
        yield f"{path}.{name}", _parameters(member) if callable(member) else []


def _parameters(function):
    words = []
    for place, one in enumerate(
        p for p in inspect.signature(function).parameters.values() if p.name != "self"
    ):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            words.append("*" if one.kind == one.VAR_POSITIONAL else "**")
            continue
        words += [one.name] * (one.kind != one.POSITIONAL_ONLY)
        words += [f"{one.name}@{place}"] * (one.kind != one.KEYWORD_ONLY)
        words += [f"{one.name}!"] * (one.default is one.empty)
    return words


def flows():
    import_module("tailwatch.flows.server")  # which must come before Prefect
    from prefect import Flow

    from tailwatch.deployments.project import deployment_name
    from tailwatch.deployments.serving import FLOWS

    for found in pkgutil.iter_modules(import_module("tailwatch.flows").__path__, "tailwatch.flows."):
        for name, flow in vars(import_module(found.name)).items():
            if isinstance(flow, Flow):
                served = ["served"] * (flow in FLOWS)
                yield f"{found.name}.{name}", [f"name={flow.name}", *served, *_parameters(flow.fn)]
    text = resources.files("tailwatch.deployments").joinpath("prefect.yaml").read_text()
    yield "in prefect.yaml", [entry["entrypoint"] for entry in yaml.safe_load(text)["deployments"]]
    yield "deployed for /funds/A/tailwatch.toml", [deployment_name(PurePosixPath("/funds/A/tailwatch.toml"))]


PARTS = {"command": commands, "settings": settings, "python": python, "flow": flows}


@cache
def interface(part):
    """Return the words of each line of one of the PARTS, by the line's name."""
    return {f"{part} {name}": list(dict.fromkeys(words)) for name, words in PARTS[part]()}


if __name__ == "__main__":
    lines = (" ".join([f"{name}:", *words]) for part in PARTS for name, words in interface(part).items())
    RELEASED_INTERFACE.write_text("\n".join(lines) + "\n")
