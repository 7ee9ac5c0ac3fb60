"""The public Python API, from its signatures and docstrings."""

import inspect

import tailwatch
from tailwatch.report.charts import Charts
from tailwatch.report.page import write_report
from tailwatch.warehouse import Warehouse
from tests.docs.generated.markdown import bullets, plain

PUBLIC = {f"tailwatch.{name}": getattr(tailwatch, name) for name in tailwatch.__all__} | {
    "tailwatch.warehouse.Warehouse": Warehouse,
    "tailwatch.report.charts.Charts": Charts,
    "tailwatch.report.page.write_report": write_report,
}
# Of these classes, only the methods named are public.
ONLY = {Warehouse: {"sql", "snapshot", "compact"}, tailwatch.TailwatchError: set()}


def _call(name, function):
    if not callable(function):
        return name
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _methods(owner):
    for name in vars(owner):
        member = getattr(owner, name)
        is_method = inspect.isroutine(member) or isinstance(member, property)
        if is_method and not name.startswith("_") and name in ONLY.get(owner, {name}):
            yield f"`{_call(name, member)}`", inspect.getdoc(member)


def blocks():
    yield "# Python API"
    yield "All else in `tailwatch` is internal. [Using Python](../../how-to/python.md) has examples."
    for path, member in PUBLIC.items():
        yield f"## {path}"
        if member is tailwatch.RiskResult:
            yield ", ".join(f"`{field}`" for field in inspect.signature(member).parameters)
        elif not (inspect.isclass(member) and issubclass(member, Exception)):
            yield f"`{_call(member.__name__, member)}`"
        yield from map(plain, inspect.getdoc(member).split("\n\n"))
        if inspect.isclass(member):
            yield bullets(_methods(member))
