"""Which members of a sweep have run and how they ended, and the running of those that have not."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sojourn._base.errors import AccuracyWarning, InputError, warn
from sojourn._batch.dispatch import Dispatcher, Done, Order, reason
from sojourn._batch.warned import count_of_inaccurate
from sojourn._batch.workers import Workers
from sojourn._sweep._folder import Recorder, read_records
from sojourn._sweep._job import Job, Outcome
from sojourn._sweep._members import SITE, Members
from sojourn._sweep._series import SERIES, series_reader

# A member's status is a byte of these flags.
_WAITING, _DONE, _FAILED, _WARNED, _INACCURATE, _DAMAGED = 0, 1, 2, 4, 8, 16
# A measure that has failed and never worked is tried on this many more members, from all over the sweep.
_PROBES = 4


class Ledger:
    """Holds a byte for each member, so that the size of a sweep costs next to no memory."""

    def __init__(self, folder: Path, members: Members, columns: int, retry_failed: bool) -> None:
        """Read what the folder holds. `columns` is how many are kept whole."""
        self._folder, self._members = folder, members
        self._status = status = np.full(len(members), _WAITING, dtype=np.uint8)
        with series_reader(folder, columns) as read:
            for record in read_records(folder, len(members)):
                damaged = columns and record["error"] is None and isinstance(read(record), str)
                ending = _status(record["error"], record["warnings"], record.get("inaccuracy"))
                status[record["number"]] = _DAMAGED if damaged else ending
        self._measured = bool((status & (_DONE | _DAMAGED)).any())
        self._unmeasured: list[Outcome] = []  # the measure's failures, until it first works
        if lost := np.count_nonzero(status == _DAMAGED):
            warn(f"{folder / SERIES} is damaged for {lost:,} of {len(status):,} members. They are run again.")
        status[(status == _DAMAGED) | (retry_failed & (status == _FAILED))] = _WAITING
        self._finished = int(np.count_nonzero(status))

    def run_missing(
        self,
        jobs: Mapping[Any, Job],
        workers: Workers,
        recorder: Recorder,
        report: Callable[[int], None] | None,
    ) -> None:
        """Run and record the members that are waiting, unless the measure works for none of them."""

        def record(batch: Sequence[Done]) -> None:
            outcomes = [_outcome(one) for one in batch]
            recorder.add(outcomes)
            self._note(outcomes)
            if report is not None:
                report(self._finished)

        while waiting := len(self._status) - self._finished:
            numbers: Any
            if probing := self._in_doubt():
                numbers = self._spread()
                waiting = len(numbers)
            else:
                numbers = (number for number, status in enumerate(self._status) if status == _WAITING)
            members = (self._members[int(number)] for number in numbers)
            orders = (Order(jobs[member.settings.get(SITE)], member) for member in members)
            Dispatcher(workers).run(orders, waiting, record, until=bool if probing else self._in_doubt)
            if probing and self._in_doubt() and len(self._unmeasured) > _PROBES:
                break
        if self._in_doubt():
            recorder.discard()
            first = min(self._unmeasured, key=lambda outcome: outcome.member.number)
            raise InputError(
                f"measure failed for each of the {len(self._unmeasured)} members that it was tried on. For "
                f"member {first.member.label!r}: {first.error}. Correct it. If it has no value for some "
                "members, let it return NaN for them."
            )

    def warn(self) -> None:
        """Warn once of the failures, once of the members that lost accuracy, and once of other warnings."""
        total = len(self._status)
        for flag, column in ((_FAILED, "error"), (_INACCURATE, "warnings"), (_WARNED, "warnings")):
            if not (count := int(np.count_nonzero(self._status & flag))):
                continue
            number = np.argmax(self._status & flag)
            *_, first = (one for one in read_records(self._folder, total) if one["number"] == number)
            place = f"see the table's {column!r} column. For member {first['label']!r}"
            if flag == _FAILED:
                warn(f"{count:,} of {total:,} members failed: {place}: {first['error']}")
            elif flag == _INACCURATE:
                counted = count_of_inaccurate(count, total, "members")
                warn(f"{counted}: {place}: {first['inaccuracy']}", AccuracyWarning)
            else:
                example = next(one for one in first["warnings"] if one != first.get("inaccuracy"))
                warn(f"{count:,} of {total:,} members gave warnings: {place}: {example}")

    def _note(self, outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            self._status[outcome.member.number] = _status(outcome.error, outcome.warnings, outcome.inaccuracy)
            self._measured |= outcome.error is None
            if outcome.unmeasured and not self._measured:
                self._unmeasured.append(outcome)
        self._finished += len(outcomes)

    def _in_doubt(self) -> bool:
        return bool(self._unmeasured) and not self._measured

    def _spread(self) -> Any:
        """Return some waiting members. The first may all lie in a corner where the measure has no value."""
        waiting = np.flatnonzero(self._status == _WAITING)
        return np.unique(waiting[np.linspace(0, len(waiting) - 1, _PROBES + 1)[1:].astype(np.int64)])


def _status(error: str | None, warnings: Sequence[str], inaccuracy: str | None) -> int:
    if error is not None:
        return _FAILED
    warned = any(message != inaccuracy for message in warnings)
    return _DONE | _WARNED * warned | _INACCURATE * (inaccuracy is not None)


def _outcome(done: Done) -> Outcome:
    outcome = done.value if done.crash is None else Outcome(done.item, {}, reason(done.crash))
    inaccurate = list(dict.fromkeys(str(one) for one in done.warnings if isinstance(one, AccuracyWarning)))
    others = dict.fromkeys(str(one) for one in done.warnings if not isinstance(one, AccuracyWarning))
    joined = " ".join(inaccurate) or None
    return outcome._replace(warnings=[*others, *filter(None, [joined])], inaccuracy=joined)
