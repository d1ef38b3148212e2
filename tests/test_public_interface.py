"""The public names, signatures, table columns, case-file keys and command-line flags stay as they are listed.

After adding to them, renew the list: python tests/test_public_interface.py
"""

import argparse
import contextlib
import difflib
import inspect
import io
import json
import re
import tempfile
import textwrap
import typing
import warnings
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import biofilter, bmi, calibration, cli, examples, heist, network, richards, sas
from sojourn.cli import _report, _study, sweep
from sojourn.io import _case

LISTING = Path(__file__).with_name("public_interface.txt")
DOCUMENTED = re.compile(r"^Attributes\n-+\n(.*?)(?=^\w+\n-+$|\Z)", re.MULTILINE | re.DOTALL)


def is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.partition(".")[0] == "sojourn"


def hints_within(hint):
    yield hint
    for part in typing.get_args(hint):
        yield from hints_within(part)


def signature(function):
    """Leave out the types, which each version of Python and NumPy spells in its own way, but not choices."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        literals = [h for h in hints_within(parameter.annotation) if typing.get_origin(h) is typing.Literal]
        choices = " | ".join(repr(choice) for literal in literals for choice in typing.get_args(literal))
        if parameter.name != "self":
            parameters.append(parameter.replace(annotation=Verbatim(choices) if choices else parameter.empty))
    return str(inspect.Signature(parameters))


class Verbatim(str):
    __repr__ = str.__str__


def members(kind):
    """Return a class's public methods and properties, and None for each field or documented attribute."""
    found = {}
    for base in filter(is_ours, reversed(kind.__mro__)):
        section = DOCUMENTED.search(inspect.cleandoc(base.__doc__ or ""))
        heads = re.findall(r"^\w[\w, ]*", section[1], re.MULTILINE) if section else []
        found |= dict.fromkeys([*re.findall(r"\w+", " ".join(heads)), *inspect.get_annotations(base)])
        found |= vars(base)
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def function_of(member):
    """Return the function behind a method or a property, or None."""
    for wrapped in ("__func__", "fget", "func"):
        member = getattr(member, wrapped, member)
    return member if inspect.isfunction(member) else None


def describe_class(name, kind, constructed):
    own_init = any("__init__" in vars(base) for base in kind.__mro__ if is_ours(base))
    errors = [base.__name__ for base in kind.__bases__ if issubclass(base, Exception)]
    yield name + (signature(kind) if constructed and own_init else "") + "".join(f" is a {e}" for e in errors)
    attributes = []
    for attribute, member in members(kind).items():
        if function_of(member) and not isinstance(member, property | cached_property):
            yield f"  .{attribute}{signature(getattr(kind, attribute))}"
        else:
            attributes.append(attribute)
    if attributes:
        yield f"  attributes: {', '.join(attributes)}"


def exported(module):
    for name in sorted(module.__all__):
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from exported(thing)
        else:
            yield f"{module.__name__}.{name}", thing


def returned_by(thing):
    for member in members(thing).values() if inspect.isclass(thing) else [thing]:
        if function := function_of(member):
            yield from filter(is_ours, hints_within(function.__annotations__.get("return")))


def names():
    public = [*exported(sojourn), *exported(cli), *exported(bmi)]
    seen = [thing for _, thing in public]
    # Users read these objects, and never construct them.
    read_only = (sojourn.Result, sojourn.State, sojourn.io.Case, biofilter.DrainageFit)
    read_only += (calibration.Fit, calibration.Front, calibration.Posterior, calibration.Sensitivity)
    for name, thing in public:
        if is_ours(thing):
            yield from describe_class(name, thing, not issubclass(thing, read_only))
        else:
            yield name + (signature(thing) if inspect.isfunction(thing) else "")
    for thing in seen:
        for kind in returned_by(thing):
            if kind not in seen:
                seen.append(kind)
                yield from describe_class(f"(returned) {kind.__name__}", kind, constructed=False)
    for name in examples._all_names():
        yield f"sojourn.examples.{name}.forcing{signature(getattr(examples, name).forcing)}"


def outcomes(folder):
    """Return a result of each kind, with every option that adds a column."""
    random = np.random.default_rng(1)
    rain = random.exponential(9, 60) * (random.random(60) < 0.5)
    forcing = pd.DataFrame({"J": rain, "Q": 2.0, "C": random.random(60)})
    solutes = {"Cl": sojourn.Solute(inflow="C", initial=1)}
    whole = [(None, None)]
    ages = sojourn.Ages(quantiles=[0.025], younger_than=[9], at=[60], leaving=whole, entering=whole)
    store = sas.Model(inflow="J", outflows={"Q": sas.Power(0.7)}, initial_storage=99, solutes=solutes)
    unbounded = replace(store, outflows={"Q": sas.Gamma(0.7, scale=99)}, initial_storage=None)
    soil = heist.Soil(depth=50, field_capacity=0.2, wilting_point=0.1)
    zone = heist.Model(soil=soil, chemicals={"Cl": heist.Chemical(decay=0.01)}, rain="J", max_et=1)
    climate = heist.Climate(storm_rate=0.5, storm_depth=9, max_et=1, time_unit="D")
    cell = biofilter.Model(inflow="J", max_storage=20, conductivity=9, initial_storage=5, solutes=solutes)
    sand = richards.VanGenuchten(saturated=0.4, residual=0.05, alpha=0.01, n=2, conductivity=500)
    column = richards.Model(
        layers=[richards.Layer(thickness=300, soil=sand)],
        inflow="J",
        initial_water_content=0.2,
        bottom=richards.FixedHead(-100),
        solutes=solutes,
    )
    train = network.Model(
        nodes={"cell": cell, "creek": network.Junction()}, links=[network.Link("cell.underdrain", "creek")]
    )
    measured = forcing.assign(seen=store.run(forcing).table["Cl_Q"] + random.normal(0, 0.01, 60))
    problem = {"observed": {"Cl_Q": "seen"}, "parameters": {"initial_storage": (70, 200)}}
    return {
        "sas": replace(store, initial_age=5).run(forcing, ages=ages, estimate_error=True),
        "sas, unbounded": unbounded.run(forcing, ages=ages),
        "heist": zone.run(forcing, time_unit="D", profiles=True, paths=True),
        "heist, simulated": zone.simulate(climate, storms=200, replicates=2, profiles=True, paths=True),
        "biofilter": replace(cell, initial_age=5, outlet_lag=0.5).run(
            forcing, time_unit="h", ages=ages, storms=[0, 30]
        ),
        "richards": column.run(forcing[:5], time_unit="D"),
        "network": train.run(forcing),
        "fit": sojourn.calibrate(store, measured, **problem),
        "sobol": calibration.sobol(store, measured, **problem, samples=16),
        "sweep": sojourn.sweep(store, forcing, grid={"initial_storage": [99]}, output=folder),
    }


def labels(table):
    if isinstance(table, pd.Series):
        return ", ".join(map(str, table.index))
    index = ", ".join(name for name in table.index.names if name)
    return ", ".join(map(str, table.columns)) + (f"; by {index}" if index else "")


def tables():
    with tempfile.TemporaryDirectory() as folder:
        for name, outcome in outcomes(Path(folder, "sweep")).items():
            yield name
            for attribute, member in members(type(outcome)).items():
                value = getattr(outcome, attribute)
                if inspect.isfunction(member) and member.__annotations__["return"] in (
                    pd.DataFrame,
                    pd.Series,
                ):
                    with contextlib.suppress(TypeError):  # the method needs an argument
                        value = value()
                if isinstance(value, pd.DataFrame | pd.Series):
                    yield f"  .{attribute}: {labels(value)}"
    for name in examples.names():
        yield f"the {name} example's forcing: {labels(getattr(examples, name).forcing())}"


def case_files():
    yield "Models, steps and their keys mirror the signatures above."
    yield f"format = {_case.FORMAT}"
    yield f"tables: {', '.join(_case._TABLES)}"
    yield f"model types: {', '.join(_case.MODELS)}"
    own = {
        "fit": _study.FitTable,
        "fit.sobol": _study.SobolTable,
        "fit.pareto": _study.ParetoTable,
        "sweep": sweep._Table,
        "output": _case.OutputTable,
        "yearly": _case.Assessment,
        "bmi": bmi._Table,
    }
    for name, table in own.items():
        yield f"[{name}]: {', '.join(inspect.signature(table).parameters)}"


def commands(parser=None):
    parser = parser or cli._parser()
    branches = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    words = [parser.prog]
    for action in (action for action in parser._actions if action not in branches):
        value = [] if action.nargs == 0 else [action.metavar or action.dest.upper()]
        word = " ".join(filter(None, ["|".join(action.option_strings), *value]))
        words.append(word if action.required else f"[{word}]")
    yield " ".join(words)
    for branch in branches:
        for _, command in sorted(branch.choices.items()):
            yield from commands(command)


def files():
    """The figures are left out, since they need an extra."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        for name in examples.names():
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(_report, "can_draw", lambda: False)
                assert cli.main(["example", name, "--output", f"{folder}/{name}"]) == 0
            summary = json.loads(next(Path(folder, name).rglob("summary.json")).read_text())
            yield f"{name}: {', '.join(sorted(summary['files']))}"
            yield f"  summary.json: {', '.join(summary)}"


SECTIONS = {
    "Names and signatures": names,
    "Table columns, for a solute Cl and an outflow Q": tables,
    "Case files": case_files,
    "Commands": commands,
    "What the examples' runs write": files,
}


def listing():
    lines = ["Written by: python tests/test_public_interface.py"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sojourn.SojournWarning)
        for title, entries in SECTIONS.items():
            lines += ["", f"# {title}", ""]
            for entry in list(entries()):
                lines += textwrap.wrap(entry, 110, subsequent_indent=" " * 6, break_on_hyphens=False)
    return lines


def test_the_interface_is_as_listed():
    listed = LISTING.read_text(encoding="utf-8").splitlines()
    changes = "\n".join(difflib.unified_diff(listed, listing(), "listed", "found", n=1, lineterm=""))
    if changes:
        pytest.fail(
            f"{changes}\n\nNothing listed may be removed or changed. {__doc__.splitlines()[-1]}", False
        )


if __name__ == "__main__":
    LISTING.write_text("\n".join(listing()) + "\n", encoding="utf-8", newline="\n")
