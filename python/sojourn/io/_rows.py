"""Choosing rows by their labels, and turning a long table into a wide one."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base import limits
from sojourn._base.errors import InputError, suggest, warn
from sojourn.io._names import matches, position, words
from sojourn.io._numbers import GAPS, parse, tidy
from sojourn.io._options import Label

_MARKUP = re.compile(r"<[^<>]*>|&\w+;|\x1b\[[\d;]*m")


def labelled(name: str, cells: Any, wanted: Sequence[Label]) -> Any:
    """Mark the cells that hold one of the labels. Each label must be there."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    texts = np.array([*map(label_text, distinct), ""], dtype=object)  # the last stands for an empty cell
    values = np.array([parse(text, "." if "," not in text else ",") for text in texts], dtype=float)
    # Coordinates are often single precision, but a station's number must match in every digit.
    single = getattr(cells, "dtype", None) == np.float32
    chosen = np.zeros(len(texts), dtype=bool)
    for label in wanted:
        number = parse(tidy(label), ".") if isinstance(label, str) else label
        found = texts == ("" if label in GAPS else tidy(label) if isinstance(label, str) else None)
        if not found.any() and number is not None:
            found = values == number
            off = np.nan_to_num(np.abs(values - number), nan=np.inf)
            if not found.any() and (single or number % 1) and off.min() <= 1e-6 * abs(number):
                found = off == off.min()  # never two stations at once
        if not found[codes].any():
            advice = suggest(label, texts[:-1])
            if number is not None and np.isfinite(values - number).any():
                nearest = np.nanargmin(np.abs(values - number))
                advice = f"The nearest is {f'{values[nearest]:g}' if single else texts[nearest]}."
            raise InputError(f"select asks for {name} = {label!r}, which is not there. {advice}")
        chosen |= found
    bare = {_bare(text): text for text in texts[chosen]}
    for text in texts[~chosen & np.isnan(values)]:
        if _bare(text) and _bare(text) in bare:
            warn(
                f"select keeps {name} = {bare[_bare(text)]!r}, and leaves out {text!r}. If they are the "
                "same, list both."
            )
    return chosen[codes]


def _bare(label: str) -> str:
    """Return a label without the letter case, spaces and marks in which two typists may differ."""
    return words(_MARKUP.sub("", label)).replace(" ", "")


def label_text(cell: Any) -> str:
    """Return a label as it would be typed."""
    return tidy(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))


def selected(
    columns: list[pd.Series], names: list[str], select: Mapping[str, list[Label]]
) -> list[pd.Series]:
    """Return the rows that have all the labels."""
    keep = np.ones(len(columns[0]), dtype=bool)
    for name, labels in select.items():
        found = matches(name, names)
        copies = found and all(columns[i].equals(columns[found[0]]) for i in found)
        keep &= labelled(name, columns[found[0] if copies else position("select", name, names)], labels)
    if not keep.any():
        raise InputError(f"No row has all of {dict(select)}. Ask select for less.")
    return columns if keep.all() else [column[keep] for column in columns]


def groups(column: pd.Series, name: str) -> dict[str, Any]:
    """Return the rows of each variable of a long table."""
    texts = column.map({cell: label_text(cell) for cell in column.dropna().unique()})
    if texts.hasnans:
        raise InputError(
            f"Line {column.index[texts.isna().argmax()]} has no name in column {name!r}. Give it one, or "
            "choose the other names with select=."
        )
    rows = pd.Series(np.arange(len(texts))).groupby(texts.to_numpy(), sort=False).indices
    limits.check("columns", len(rows), limits.COLUMNS, "Give pivot the column of names first.")
    spelt: dict[str, str] = {}
    for text in rows:
        if parse(text, ".") is None and spelt.setdefault(_bare(text), text) != text:
            warn(
                f"Column {name!r} holds both {spelt[_bare(text)]!r} and {text!r}, and each becomes a column. "
                "If they are the same, spell them alike."
            )
    return dict(sorted(rows.items(), key=lambda item: item[1][0]))


def side_by_side(
    series: Mapping[str, pd.Series],
    wanted: Sequence[str],
    lines: Callable[[str], pd.Index],
    others: Mapping[str, pd.Series],
) -> pd.DataFrame:
    """Return the `wanted` variables as columns, on the times of all. `lines` gives those of one's values."""
    for variable in wanted:
        values = series[variable]
        if values.index.has_duplicates:
            time = values.index[values.index.duplicated()][0]
            first, second = lines(variable)[values.index == time][:2]
            differ = [name for name, cells in others.items() if str(cells[first]) != str(cells[second])]
            remedy = f"Choose with select={{{differ[0]!r}: ...}}." if differ else "Remove one."
            raise InputError(f"Lines {first} and {second} both give {variable!r} at {time}. {remedy}")
    first, *rest = (values.index for values in series.values())
    index = first.append(rest).unique().sort_values()
    limits.check("cells", len(index) * len(wanted), limits.CELLS)
    return pd.DataFrame({n: series[name].reindex(index) for n, name in enumerate(wanted)}, index=index)
