"""Run a case for many parameter sets or sites. Run it again to resume."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sojourn import prepare
from sojourn._base.errors import InputError, loose, warn
from sojourn._base.result import Observed
from sojourn._chemistry.yearly import Assessment
from sojourn._sweep import sweep
from sojourn._sweep._fingerprint import fingerprint
from sojourn._sweep._folder import HEADER, read_header, read_records
from sojourn._sweep._members import SITE
from sojourn._sweep._summary import flattened, summary
from sojourn.cli._output import Output, add_case_arguments, folder_for
from sojourn.cli._report import _scores, heading
from sojourn.cli._targets import Target, with_targets
from sojourn.cli._water import warn_of_units
from sojourn.cli._workers import add_worker_arguments, executor_for
from sojourn.io import Case, read_case
from sojourn.io._case import _naming

_STORE = "sweep"  # the folder, within the output, that a sweep resumes from
_LABEL = "member"
_TO_RESUME = "The finished members are kept. To resume, run the same command without --overwrite."


@dataclass(frozen=True, kw_only=True)
class _Table:
    """The keys of ``[sweep]``."""

    members: str | Mapping[str, Any] | None = None
    grid: Mapping[str, Any] | None = None
    sites: Mapping[str, str | Mapping[str, Any]] = field(default_factory=dict)
    keep: Sequence[str] = ()
    targets: Mapping[str, Target] = field(default_factory=dict)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser, "sweep")
    parser.add_argument("--retry-failed", action="store_true", help="run the failed members again")
    add_worker_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    case = read_case(arguments.case)
    table = _Table(**case._arguments("sweep", _Table))
    options = dict(case.options)
    options.pop("threads", None)  # the members share the processors, and not their replicates
    with _naming(case.path):
        members, forcing = _members(case, table), _sites(case, table) or case.forcing
    for site, one in forcing.items() if isinstance(forcing, dict) else [(None, forcing)]:
        warn_of_units(case.model, one, options, site)
    folder = folder_for(arguments)
    output = Output(folder, case._inputs, arguments.overwrite or (folder / _STORE / HEADER).exists())
    with executor_for(arguments, _TO_RESUME) as executor:
        result = sweep(
            case.model,
            options.pop("climate") if forcing is None else forcing,
            members,
            grid=table.grid and dict(_dotted_keys(table.grid)),
            measure=_measure(case, None if arguments.overwrite else folder / _STORE),
            keep=table.keep,
            output=folder / _STORE,
            overwrite=arguments.overwrite,
            retry_failed=arguments.retry_failed,
            threads=arguments.threads,
            executor=executor,
            **options,
        )
    varied = [*dict(_dotted_keys(table.grid or {})), *([] if members is None else members.columns)]
    output.add_table(
        "members", with_targets(result.table, table.targets, varied) if table.targets else result.table
    )
    for column in table.keep:
        output.add_table(f"series.{column}", result.series(column))
    failed = len(result.failures)
    print(f"{len(result) - failed:,} of {len(result):,} members ran, and {failed:,} failed.")
    output.write({**heading(case), "members": len(result), "failed": failed})
    return int(failed == len(result))


def _members(case: Case, table: _Table) -> pd.DataFrame | None:
    if table.members is None:
        return None
    members = case._builder.table({**_keywords(table.members), "time": False}, "sweep.members")
    members = members.rename(columns=lambda name: loose(name) if loose(name) in (_LABEL, SITE) else name)
    for name in members.columns.intersection([_LABEL, SITE]):
        if members[name].isna().to_numpy().any():
            raise InputError(
                f"sweep.members has an empty cell in column {name!r}. Fill it, or remove the column."
            )
    if SITE in members and members[SITE].dtype.kind in "iuf":
        names = {number: _site_called(number, table.sites) for number in members[SITE].unique()}
        members[SITE] = members[SITE].map(names)
    return members.set_index(_LABEL) if _LABEL in members else members.rename_axis(None)


def _site_called(number: float, sites: Iterable[str]) -> str:
    """Return the name behind a site that was read as a number, as a gauge's ``01646500`` is."""
    found = [name for name in sites if pd.to_numeric(name, errors="coerce") == number]
    if len(found) != 1:
        raise InputError(f"sweep.members names the site {number:.15g}. Give it one entry in sweep.sites.")
    return found[0]


def _sites(case: Case, table: _Table) -> dict[str, pd.DataFrame] | None:
    """Read each site's file as the case's own forcing is read and prepared."""
    if not table.sites:
        return None
    if case.forcing is None:
        raise InputError(
            "[simulate] makes its own weather, so it has no sweep.sites. Sweep climate.* instead."
        )
    if any(not isinstance(source, str) for source in case.observed.values()):
        raise InputError("With sweep.sites, each entry of [observed] must be a column of the sites' files.")
    builder, sites = case._builder, {}
    steps = builder.value(Sequence[prepare.Step], case._document.get("prepare", []), "prepare")
    for name, source in table.sites.items():
        read = builder.table({**case._document["forcing"], **_keywords(source)}, f"sweep.sites.{name}")
        try:
            sites[name], changes = prepare.apply(read, steps, time_unit=case.options.get("time_unit"))
        except InputError as error:
            raise InputError(f"[sweep.sites.{name}] {error}") from None
        for change in changes:
            print(f"{name}: {change['message']}")
    return sites


def _keywords(source: str | Mapping[str, Any]) -> Mapping[str, Any]:
    return {"path": source} if isinstance(source, str) else source


def _dotted_keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML takes a dotted name without quotes for nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _dotted_keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _scored(result: Any, observed: Observed) -> dict[str, Any]:
    """Sweep folders know this function by its module and name, so it cannot move."""
    return flattened({"scores": _scores(result, observed)}) | summary(result)


def _assessed(result: Any, observed: Observed, assessment: Assessment) -> dict[str, Any]:
    """The same holds for this one."""
    return flattened({"yearly": result._assessed(assessment)}) | _scored(result, observed)


def _measure(case: Case, resumed: Path | None) -> Callable[[Any], dict[str, Any]] | None:
    """Return what is kept of each member. A sweep that was begun without percentiles goes on without."""
    plain = partial(_scored, observed=case.observed) if case.observed else None
    if "yearly" not in case._document:
        return plain
    if (
        resumed
        and (resumed / HEADER).exists()
        and any(read_records(resumed, sys.maxsize))
        and read_header(resumed)["inputs"].get("measure") == fingerprint(plain)
    ):
        warn(
            "This sweep was begun without the percentiles of [yearly], so it goes on without them. To get "
            "them, run it again with --overwrite."
        )
        return plain
    return partial(_assessed, observed=case.observed, assessment=replace(case._assessment, limit=None))
