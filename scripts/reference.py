"""Write docs/reference/python.md from the docstrings of the installed package."""

import importlib
import inspect
import re
import textwrap
import typing
from functools import cached_property
from pathlib import Path

import sojourn
from sojourn import biofilter, calibration, cli
from sojourn._base.checks import LeftOut

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "python.md"
OPENING = """<!-- scripts/reference.py writes this page. Edit the docstrings, and run it again. -->
# Python

These are the public names, with the text that `help()` shows. Whatever is not here, or starts with an
underscore, may change. Results, fits and the like come from a run or a call: their constructors are not
public.
[`sojourn.bmi.Bmi`](../calling.md#from-a-coupling-framework) has the methods of the Basic Model Interface.

[L], [T] and [M] stand for your own units of length, time and mass, and [-] for a pure number. A parameter
that may vary in time is a number, a column's name, a `Linear` or a `Formula`.
"""
# Users read these objects, and never construct them.
READ_ONLY = (sojourn.Result, sojourn.State, sojourn.io.Case, biofilter.DrainageFit)
READ_ONLY += (calibration.Fit, calibration.Front, calibration.Posterior, calibration.Sensitivity)


def exported(module):
    for name in sorted(module.__all__):
        thing = getattr(module, name)
        yield from exported(thing) if inspect.ismodule(thing) else [(f"{module.__name__}.{name}", thing)]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("sojourn")


def members(kind):
    """Yield the public methods and properties that this package gives a class, as functions."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        for inner in ("fget", "func", "__func__"):
            member = getattr(member, inner, member)
        if (
            (name == "__call__" or not name.startswith("_"))
            and inspect.isfunction(member)
            and is_ours(member)
        ):
            yield name, member


def classes_within(hint):
    if inspect.isclass(hint) and is_ours(hint):
        yield hint
    for inner in typing.get_args(hint):
        yield from classes_within(inner)


def public():
    """Return each public class and function by name, and then the classes that are only returned."""
    found = {}
    for name, thing in [*exported(sojourn), *exported(cli)]:
        if callable(thing) and is_ours(thing):
            found[name] = thing
    queue = list(found.values())
    for thing in queue:
        for function in dict(members(thing)).values() if inspect.isclass(thing) else [thing]:
            for kind in classes_within(function.__annotations__.get("return")):
                if kind not in queue:
                    queue.append(kind)
                    package = kind.__module__.rpartition("._")[0].partition("._")[0]
                    found[f"{package}.{kind.__name__} (returned)"] = kind
    return found


def is_called(name, thing):
    if not inspect.isclass(thing):
        return True
    hidden = name.endswith("(returned)") or issubclass(thing, (*READ_ONLY, BaseException, tuple))
    return not (hidden or inspect.isabstract(thing) or getattr(thing, "_is_protocol", False))


def calls():
    for name, thing in public().items():
        if is_called(name, thing):
            yield name, thing
        if inspect.isclass(thing):
            yield from ((f"{name}.{key}", member) for key, member in members(thing))


def arguments(thing):
    found = inspect.signature(thing).parameters.values()
    return [one for one in found if one.name not in ("self", "cls") and not one.name.startswith("_")]


def sections(thing):
    """Return a docstring's parts by their headings. The first has none."""
    first, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return {"": first, **dict(zip(rest[::2], rest[1::2], strict=True))}


def entries(section):
    """Yield the heading and the text of each entry in a list of arguments."""
    for heading, text in re.findall(r"^(\S.*)\n?((?:^(?: .*)?\n?)*?)(?=^\S|\Z)", section, flags=re.MULTILINE):
        yield heading, " ".join(text.split())


def explanations(thing):
    listed = entries(sections(thing).get("Parameters", ""))
    return {name.strip("* "): text for names, text in listed for name in names.split(" : ")[0].split(",")}


def signature(thing):
    """Return a call's arguments, without their types. A default that is found in the call shows as dots."""
    shown = []
    for one in arguments(thing):
        # In a class, a LeftOut also acts as its number.
        is_marker = inspect.isfunction(thing) and isinstance(one.default, LeftOut)
        shown.append(one.replace(annotation=one.empty, default=... if is_marker else one.default))
    return re.sub("<factory>|Ellipsis", "...", str(inspect.Signature(shown)))


def prose(text):
    """Turn the markup of a docstring into Markdown."""
    text = re.sub(r"^>>> .*(?:\n.+)*", r"```pycon\n\g<0>\n```", text.strip(), flags=re.MULTILINE)
    return re.sub(r"(?<!`)``(?!`)", "`", text)


def described(thing):
    """Yield the paragraphs of a docstring."""
    for heading, text in sections(thing).items():
        if heading not in ("Parameters", "Attributes", "Returns", "Raises"):
            yield prose(text)
            continue
        items = [
            f"- `{names.split(' : ')[0].replace('`', '')}`{about and ': '}{prose(about)}"
            for names, about in entries(text)
        ]
        yield f"{heading}:\n\n" + "\n".join(items)


def call(name, thing):
    text = textwrap.fill(name + signature(thing), 100, subsequent_indent="    ", break_on_hyphens=False)
    return f"```text\n{text}\n```"


def entry(name, thing, told):
    """Yield the paragraphs about a public name. `told` has the name under which each thing already stands."""
    short = name.removeprefix("sojourn.")
    yield f"### {short}"
    if (first := told.setdefault(thing, short)) != short:
        yield f"The same as `{first}`."
        return
    if is_called(name, thing):
        yield call(short, thing)
    yield from described(thing)
    shared = {}
    for key, member in members(thing) if inspect.isclass(thing) else ():
        if (first := told.setdefault(member, short)) != short:
            shared.setdefault(first, []).append(f"`{key}`")
            continue
        is_value = isinstance(inspect.getattr_static(thing, key), property | cached_property)
        yield f"**`.{key}{'' if is_value else signature(member)}`**"
        yield from described(member)
    for first, keys in shared.items():
        yield f"It also has {', '.join(keys)}, as `{first.removesuffix(' (returned)')}` does."


def page():
    """Return the whole page."""
    packages, told = {}, {}
    for name, thing in public().items():
        packages.setdefault(name.rpartition(".")[0], {})[name] = thing
    links = ", ".join(f"[{name}](#{name.replace('.', '')})" for name in sorted(packages))
    paragraphs = [OPENING.strip(), f"The packages are {links}."]
    for package, things in sorted(packages.items()):
        paragraphs += [f"## {package}", *described(importlib.import_module(package))]
        for name, thing in things.items():
            paragraphs += entry(name, thing, told)
    return "\n\n".join(filter(None, paragraphs)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
