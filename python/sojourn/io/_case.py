"""Case files: a model, its forcing and the options of a run."""

import importlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sojourn._errors import InputError, suggest
from sojourn.io._build import Builder
from sojourn.io._hints import keywords
from sojourn.io._table import read_table
from sojourn.io._toml import read_toml

FORMAT = 1
MODELS = {name: f"sojourn.{name}" for name in ("sas", "heist", "biofilter", "richards", "network")}
# These are read by the commands of the same name, through `Case._arguments`.
_COMMAND_TABLES = ("fit", "sweep")
_TABLES = ("forcing", "model", "run", "simulate", "observed", *_COMMAND_TABLES)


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
    """

    path: Path
    model: Any
    forcing: pd.DataFrame | None = field(repr=False)
    options: dict[str, Any]
    observed: dict[str, str | pd.Series] = field(repr=False)
    _document: Mapping[str, Any] = field(repr=False)
    _builder: Builder = field(repr=False)

    def run(self, **options: Any) -> Any:
        """Run the model, and return its result. Keyword arguments replace those of the file."""
        if self.forcing is None:
            return self.model.simulate(**{**self.options, **options})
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
    builder = Builder(path)
    builder.homes = dict.fromkeys(keywords(read_table), "forcing") | {"time_unit": "run", "format": ""}
    if type(document.get("format")) is int and document["format"] > FORMAT:
        raise InputError(
            f"It has format {document['format']}, and this version reads {FORMAT}. Upgrade sojourn."
        )
    kind = _model_class(document, builder)
    method = "simulate" if "simulate" in document else "run"
    if not hasattr(kind, method):
        raise InputError(f"This type of model has no [{method}]. Give [forcing] and [run].")
    builder.homes |= dict.fromkeys(keywords(getattr(kind, method)), method)
    builder.homes |= dict.fromkeys(["type", *keywords(kind)], "model") | dict.fromkeys(_TABLES, "")
    builder.check_keys(document, ("format", *_TABLES), "")
    if type(document.get("format")) is not int or document["format"] != FORMAT:
        raise InputError(f"The file must start with the line: format = {FORMAT}")

    fields = {key: value for key, value in document["model"].items() if key != "type"}
    model = builder.instance(kind, fields, "model")
    options = builder.arguments(getattr(model, method), document.get(method, {}), method, given=["forcing"])
    observed = builder.value(Mapping[str, Any], document.get("observed", {}), "observed")
    return Case(
        path=path,
        model=model,
        forcing=_forcing(document, builder),
        options=options,
        observed={name: _observed(source, f"observed.{name}", builder) for name, source in observed.items()},
        _document=document,
        _builder=builder,
    )


def _model_class(document: dict[str, Any], builder: Builder) -> Any:
    if "model" not in document:
        builder.check_keys(document, ("format", *_TABLES), "")
        raise InputError("There is no [model] table. Add one; `sojourn example` writes a case to start from.")
    name = builder.value(Mapping[str, Any], document["model"], "model").get("type")
    if name is None:
        raise InputError(f"[model] lacks the key 'type'. {suggest('', MODELS)}")
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"model.type cannot be {name!r}. {suggest(name, MODELS)}")
    return importlib.import_module(MODELS[name]).Model


def _forcing(document: dict[str, Any], builder: Builder) -> pd.DataFrame | None:
    if "simulate" in document:
        for table in ("forcing", "run", "observed"):
            if table in document:
                raise InputError(f"[simulate] makes its own weather, so [{table}] has no use. Remove one.")
        return None
    if "forcing" not in document:
        raise InputError('There is no [forcing] table. Add one, with path = "your file".')
    return read_table(**builder.arguments(read_table, document["forcing"], "forcing"))


def _observed(source: Any, place: str, builder: Builder) -> str | pd.Series:
    """Return the name of a column of the forcing, or the measurements from a file of their own."""
    source = builder.value(str | Mapping[str, Any], source, place)
    if isinstance(source, str):
        return source
    builder.check_keys(source, ["column", *keywords(read_table)], place)
    if "column" not in source:
        raise InputError(f"[{place}] lacks the key 'column'. Add it.")
    column = builder.value(str, source.pop("column"), f"{place}.column")
    table = read_table(**builder.arguments(read_table, source, place))
    if column not in table:
        raise InputError(f"{place}.column is {column!r}, which the file lacks. {suggest(column, table)}")
    return table[column]
