"""Case files: a model, its forcing and the options of a run."""

import importlib
import json
import os
import re
import typing
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sojourn import prepare
from sojourn._base import limits
from sojourn._base.errors import InputError, suggest, warn
from sojourn._base.expression import parse
from sojourn._base.model import Model, OwnModel, model_packages
from sojourn._batch.call import checked_forcing
from sojourn._chemistry.yearly import Assessment, LeachingResult, SoilModel
from sojourn.io._build import Builder, call, no_type
from sojourn.io._hints import keywords
from sojourn.io._output import OutputTable
from sojourn.io._table import read_table
from sojourn.io._toml import read_toml, walk
from sojourn.prepare._step import numbers

FORMAT = 1
MODELS = {name: f"sojourn.{name}" for name in model_packages()}
# These are read by the commands of the same name, through `Case._arguments`.
_COMMAND_TABLES = ("fit", "sweep")
_SITE = re.compile(r"station|site|stn|gauge", re.IGNORECASE)
_TABLES = (
    "forcing",
    "prepare",
    "model",
    "run",
    "simulate",
    "observed",
    *_COMMAND_TABLES,
    "yearly",
    "output",
    "bmi",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """What a case file describes. `read_case` makes one.

    Attributes
    ----------
    path : pathlib.Path
        The case file.
    model
        The model.
    forcing : pandas.DataFrame or None
        The forcing, after any preparation. A case with ``[simulate]`` has none.
    options : dict
        The keyword arguments of the model's ``run``, or of its ``simulate``.
    observed : dict
        For columns of the result, the measurements: a column of the forcing, or a Series.
    changes : list of dict
        What each step of ``[[prepare]]`` did, as in `sojourn.prepare.Prepared`.
    """

    path: Path
    model: Model
    forcing: pd.DataFrame | None = field(repr=False)
    options: dict[str, Any]
    observed: dict[str, str | pd.Series] = field(repr=False)
    changes: list[dict[str, Any]] = field(repr=False)
    _document: Mapping[str, Any] = field(repr=False)
    _builder: Builder = field(repr=False)
    _assessment: Assessment = field(default_factory=Assessment, repr=False)
    _output: OutputTable = field(default_factory=OutputTable, repr=False)

    def run(self, **options: Any) -> Any:
        """Run the model, and return its result. Keyword arguments replace those of the file.

        Parameters
        ----------
        **options
            Keywords of the model's ``run``, or of its ``simulate``.
        """
        if self.forcing is None:
            return getattr(self.model, "simulate")(  # noqa: B009 - only some models have one
                **{**self.options, **options}
            )
        return self.model.run(self.forcing, **{**self.options, **options})

    @property
    def _inputs(self) -> list[Path]:
        """The files that were read, which no output may replace."""
        return self._builder.inputs

    def _arguments(
        self, table: str, target: Callable[..., Any], given: Collection[str] = ()
    ) -> dict[str, Any]:
        """Return a command's own table as keyword arguments for a function or dataclass."""
        with _naming(self.path):
            if table not in self._document:
                raise InputError(f"There is no [{table}] table. Add one.")
            return self._builder.arguments(target, self._document[table], table, given)


def read_case(path: str | os.PathLike[str]) -> Case:
    """Read a case file, and the files that it names. Nothing in them is executed.

    Parameters
    ----------
    path
        A TOML file. Paths in it are taken from its own folder.

    Returns
    -------
    Case
        ``read_case(path).run()`` gives the result that ``sojourn run`` writes.
    """
    path = Path(path)
    with _naming(path):
        return _case(path, read_toml(path))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _case(path: Path, document: dict[str, Any]) -> Case:
    builder = Builder(path, set(_texts(document)))
    kind, method = _check_outline(document, builder)
    fields = {key: value for key, value in document["model"].items() if key != "type"}
    model = builder.instance(kind, fields, "model")
    options = builder.arguments(getattr(model, method), document.get(method, {}), method, given=["forcing"])
    forcing = None
    changes: list[dict[str, Any]] = []
    if method == "run":
        steps = builder.value(Sequence[prepare.Step], document.get("prepare", []), "prepare")
        table = builder.table(document["forcing"], "forcing")
        forcing, changes = prepare.apply(table, steps, time_unit=options.get("time_unit"))
    _check_size(document.get(method, {}), 1 if forcing is None else len(forcing), method)
    observed = builder.value(Mapping[str, Any], document.get("observed", {}), "observed")
    return Case(
        path=path,
        model=model,
        forcing=forcing,
        options=options,
        observed={
            key: _observed(item, f"observed.{key}", builder, forcing) for key, item in observed.items()
        },
        changes=changes,
        _document=document,
        _builder=builder,
        _assessment=_assessment(document, builder, model, options),
        _output=_output(document, builder, model, forcing, options),
    )


def _output(
    document: dict[str, Any],
    builder: Builder,
    model: OwnModel,
    forcing: pd.DataFrame | None,
    options: Mapping[str, Any],
) -> OutputTable:
    """Return what [output] asks for, having checked that the run will have it."""
    output = builder.value(OutputTable, document.get("output", {}), "output")
    if "output" in document or "columns" in options:
        output.check(model, None if forcing is None else checked_forcing(forcing, options).time, options)
    return output


def _assessment(
    document: dict[str, Any], builder: Builder, model: Model, options: dict[str, Any]
) -> Assessment:
    """Return what [yearly] asks for, and see to it that a run with `options` will have that."""
    if "yearly" not in document:
        return Assessment()
    if not issubclass(typing.get_type_hints(model.run)["return"], LeachingResult):
        raise InputError("This type of model has no yearly leaching, so [yearly] has no effect. Remove it.")
    if options.get("time_unit") is None:
        raise InputError("[yearly] needs time_unit, to know how long a year is. Give it under [run].")
    assessment: Assessment = builder.value(Assessment, document["yearly"], "yearly")
    if assessment.depth is not None:
        options.update(
            call(typing.cast(SoilModel, model)._options_for, {"depth": assessment.depth}, "yearly", options)
        )
    return assessment


def _texts(value: Any, key: str = "") -> Iterator[str]:
    """Yield whatever in a document may be the name of a column."""
    if isinstance(value, dict):
        if key in ("outflows", "concentrations"):
            yield from value
        with suppress(InputError):  # a bad formula is refused later, with its place
            yield from (name for name in parse(value.get("formula", "0")).names if name not in value)
        for inner, item in value.items():
            if inner not in (
                "type",
                "time_unit",
                "method",
                "rule",
                "names",
                "time",
                "forcing",
                "select",
                "pivot",
                "output",
            ):
                yield from _texts(item, inner)
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
    elif isinstance(value, str):
        yield value


def _check_outline(document: dict[str, Any], builder: Builder) -> tuple[Any, str]:
    """Check the format and the top-level tables. Return the model's class, and the method to call."""
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(f"It has format {version}, and this version reads {FORMAT}. Upgrade sojourn.")
    builder.homes = dict.fromkeys(keywords(read_table), "forcing") | {"time_unit": "run", "type": "model"}
    builder.homes |= dict.fromkeys(("format", *_TABLES), "")
    kind = _model_class(document["model"], builder) if "model" in document else None
    method = "simulate" if "simulate" in document else "run"
    if kind is not None and hasattr(kind, method):
        builder.homes |= dict.fromkeys(keywords(getattr(kind, method)).keys() - {"forcing"}, method)
        builder.homes |= dict.fromkeys(keywords(kind), "model")
    builder.check_keys(document, ("format", *_TABLES), "")
    if type(version) is not int or version != FORMAT:
        found = "" if version is None else f"format is {version!r}. "
        raise InputError(f"{found}The file must start with the line: format = {FORMAT}")
    if kind is None:
        raise InputError("There is no [model] table. Add one; `sojourn example` writes a case to start from.")
    if not hasattr(kind, method):
        raise InputError(f"This type of model has no [{method}]. Give [forcing] and [run].")
    if method == "run" and "forcing" not in document:
        raise InputError('There is no [forcing] table. Add one, with path = "your file".')
    for table in ("forcing", "prepare", "run", "observed", "yearly"):
        if method == "simulate" and table in document:
            raise InputError(f"[simulate] makes its own weather, so [{table}] has no use. Remove one.")
    return kind, method


def _model_class(table: Any, builder: Builder) -> Any:
    name = builder.value(Mapping[str, Any], table, "model").get("type")
    if name is None:
        raise no_type(table, MODELS, "model")
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"model.type cannot be {name!r}. {suggest(name, MODELS)}")
    return importlib.import_module(MODELS[name]).Model


def _check_size(options: dict[str, Any], rows: int, place: str) -> None:
    """Refuse a request for more output than any disk should take. Each entry of a list may add a column."""
    entries = sum(len(value) for _, value in walk(options) if isinstance(value, list))
    limits.check(f"entries in the lists of [{place}]", entries, limits.COLUMNS, "Ask for less.")
    limits.check("cells of output", rows * entries, limits.CELLS, f"Ask for less under [{place}].")
    if place == "simulate":  # under [run], storms says where a biofilter's start
        limits.check("storms", options.get("storms", 0), limits.ROWS, "Ask for fewer.")


def _observed(source: Any, place: str, builder: Builder, forcing: pd.DataFrame) -> str | pd.Series:
    """Return the name of a column of the forcing, or the measurements from a file of their own."""
    source = builder.value(str | Mapping[str, Any], source, place)
    if isinstance(source, str):
        numbers(forcing, place, source)  # refused now, and not after a long run
        return source
    builder.check_keys(source, ["column", *keywords(read_table)], place)
    if "column" not in source:
        raise InputError(f"[{place}] lacks the key 'column'. Add it.")
    column = builder.value(str, source.pop("column"), f"{place}.column")
    table = builder.table(source, place)
    series = pd.Series(numbers(table, f"{place}.column", column), index=table.index, name=column)
    series.attrs = table.attrs
    if "select" not in source:
        _warn_of_labels(table[series.notna().to_numpy()], place)
    return series


def _warn_of_labels(samples: pd.DataFrame, place: str) -> None:
    """Warn of samples that share their times and differ in a label, as those of two stations do."""
    shared = samples[samples.index.duplicated(keep=False)]
    for name, cells in shared.items():
        labels = cells.dropna().unique()
        named = cells.dtype.kind == "O" and all(isinstance(label, str) for label in labels)
        if (named or _SITE.search(str(name))) and 1 < len(labels) <= len(shared) / 2:
            warn(
                f"[{place}] takes in samples with different labels in column {name!r}, at the same times. "
                f"Choose with select = {{ {json.dumps(name)} = {json.dumps(str(labels[0]))} }}, or list "
                "every label that you want."
            )
            return
