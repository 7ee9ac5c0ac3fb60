"""Every key of the settings file, from its field and the docstring under that."""

import ast
import inspect
import itertools
import json
from functools import cache
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from tailwatch.config.quality import Actions
from tailwatch.config.settings import Settings
from tailwatch.config.sources import ReadOptions, Source
from tests.docs.generated.markdown import bullets, code, plain

SHARED = {ReadOptions: "Keys for reading a file", Source: "Keys of a source"}


@cache
def _meanings(section):
    if section is BaseModel:
        return {}
    body = ast.parse(inspect.getsource(section)).body[0].body
    return _meanings(section.__base__) | {
        field.target.id: below.value.value
        for field, below in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _inside(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _inside(argument)


def _subsection(field):
    """The kind of table that a key holds, if any."""
    tables = (part for part in _inside(field.annotation) if inspect.isclass(part))
    return next((table for table in tables if issubclass(table, BaseModel) and table is not Actions), None)


def _entry(key, field, meaning):
    """The key with its default and choices, and its meaning."""
    literals = [part for part in _inside(field.annotation) if get_origin(part) is Literal]
    choices = [json.dumps(choice) for literal in literals for choice in get_args(literal)]
    term = f"`{key}` (required)" if field.is_required() else f"`{key}`"
    unset = field.is_required() or field.default_factory or field.default in (None, ())
    if not unset and field.default is not False:
        term = f"`{key} = {json.dumps(field.default, default=str)}`"
    if len(choices) > 1:
        term += f" ({code(choices)})"
    return term, meaning


def _table(section, path, heading, introduction):
    fields, subsections, entries = section.model_fields, [], []
    for shared in [shared for shared in SHARED if shared in section.__mro__[1:]][-1:]:
        words = SHARED[shared].lower()
        example = ", such as `file`" if shared is Source else ""
        introduction += f" It also takes the [{words}](#{words.replace(' ', '-')}){example}."
        fields = {name: field for name, field in fields.items() if name not in shared.model_fields}
    for name, field in fields.items():
        key, meaning = field.alias or name, _meanings(section).get(name, "")
        if subsection := _subsection(field):
            origins = {get_origin(part) for part in _inside(field.annotation)}
            inner = f"{path}.{key}".lstrip(".") + (".NAME" if dict in origins else "")
            title = f"`[[{inner}]]`" if tuple in origins else f"`[{inner}]`"
            subsections.append((subsection, inner, title, meaning))
        elif not (key.endswith("_amount") and key.removesuffix("_amount") in fields):
            assert meaning, f"{section.__name__}.{name} needs a docstring under it"
            entries.append(_entry(key, field, meaning))
    yield f"## {heading}"
    yield plain(introduction)
    yield bullets(entries)
    for subsection in subsections:
        yield from _table(*subsection)


def blocks():
    yield "# Settings"
    yield (
        "Commands read `tailwatch.toml`, or the file given with `-c`; `tailwatch init` writes one. It needs "
        "a portfolio, and prices or a curve. Relative paths start from its folder, and an unknown key "
        "is an error. A key is shown with its default, and its choices in brackets."
    )
    yield from _table(
        Settings,
        "",
        "Top level",
        "`aliases` and `instruments` are tables. The other keys stand before any table.",
    )
    for section, heading in SHARED.items():
        yield from _table(section, "", heading, inspect.getdoc(section))
