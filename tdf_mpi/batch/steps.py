"""The steps of a job, as rank 0 hands them out.

1. Every row is screened by itself. Most are noise, and are finished. The others stay open.
2. The loudest open rows of each group are one task, which finds their causes.
3. Any further open rows are looked at, each by itself, in the data without those causes.

The last two steps repeat while rows are open. A row's `loudness` is stored while it is open, and
stays if it took part in step 2. That is all that a later launch needs to find the same causes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..followup.lead import Cause, FindCauses, Lead, LookAgain, OpenRow
from ..lists.groups import group_numbers
from ..parallel.farm import Tasks
from ..rows.candidate_list import SOURCE, WIDTHS
from .inputs import Inputs
from .row_tasks import Notice

# Rows of a group in one task. More make a longer task, which no other team can help with and which
# a kill loses. Fewer need more turns, in each of which the other open rows are looked at again.
MOST_IN_TASK = 400
MOST_TURNS = 8  # of a group, after which its open rows are followed up one by one
MOST_KEPT_PEAKS = 10_000  # rows whose peaks rank 0 keeps, at 10 kB each, to spare their search


@dataclass
class _Group:
    """The causes of a group so far."""

    causes: tuple[Cause, ...] = ()
    turns: int = 0
    is_done: bool = False  # whether no more are sought together
    in_task: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # the rows of this turn


class Steps:
    """The tasks that finish the `pending` rows of a result file.

    `stored` is each row's loudness in the file, or None if the file is new. `save` gets the notice
    of each task.
    """

    def __init__(
        self,
        inputs: Inputs,
        pending: np.ndarray,
        stored: np.ndarray | None,
        save: Callable[[Notice], None],
    ) -> None:
        self._inputs = inputs
        self._save = save
        count = len(inputs.candidates)
        self._is_open = np.zeros(count, bool)
        self._first = np.zeros(count, np.float32)  # each open row's loudness in the raw data
        self._now = np.zeros(count, np.float32)  # and without the known causes
        self._seconds = np.zeros(count, np.float32)
        self._leads: dict[int, Lead] = {}  # with the peaks of some of them
        self._groups: dict[int, _Group] = {}
        self._unscreened = pending
        self._took_part = np.empty(0, int)  # in step 2 of an earlier launch
        if stored is not None:
            ranked = np.flatnonzero(~np.isnan(stored))
            self._first[ranked] = self._now[ranked] = stored[ranked]
            self._is_open[np.intersect1d(ranked, pending)] = True
            self._took_part = np.setdiff1d(ranked, pending)
            self._unscreened = pending[~self._is_open[pending]]

    def __iter__(self) -> Iterator[Tasks]:
        """The tasks of each step, once all of the step before are done."""
        candidates = self._inputs.candidates
        bands = candidates.table["band"]
        if len(self._unscreened):
            todo = self._by_frequency(self._unscreened)
            yield Tasks(candidates, "candidates", self._note_row, bands, todo, candidates.take)
        wanted = self._group_of(np.flatnonzero(self._is_open))
        self._is_open[self._took_part[np.isin(self._group_of(self._took_part), wanted)]] = True
        while self._is_open.any():
            yield self._finding_causes()
            if len(rest := self._by_frequency(np.flatnonzero(self._is_open))):
                self._is_open[rest] = False  # until their tasks say otherwise
                noun = "candidates beside causes"
                yield Tasks(rest, noun, self._note_row, bands, rest, self._looking_again)

    def _by_frequency(self, rows: np.ndarray) -> np.ndarray:
        """These rows in order of frequency, so that neighbours need the same bands."""
        return rows[np.argsort(self._inputs.candidates.table["f0"][rows])]

    def _note_row(self, row: int, notice: Notice) -> None:
        self._save(notice)
        if not (lead := notice.lead):
            return
        self._is_open[row] = True
        self._now[row] = lead.loudness
        self._seconds[row] = notice.cpu_seconds
        if not self._groups:  # it was screened
            self._first[row] = lead.loudness
            if lead.peaks is not None and len(self._leads) < MOST_KEPT_PEAKS:
                self._leads[row] = lead

    def _finding_causes(self) -> Tasks:
        """A task for each group that has open rows."""
        rows = np.flatnonzero(self._is_open)
        numbers = self._group_of(rows)
        order = np.argsort(numbers, kind="stable")
        present, firsts = np.unique(numbers[order], return_index=True)
        groups = [self._groups.setdefault(number, _Group()) for number in present.tolist()]
        for group, own in zip(groups, np.split(rows[order], firsts[1:]), strict=True):
            group.in_task = self._loudest(own)

        def task(index: int) -> FindCauses:
            group = groups[index]
            return FindCauses([*map(self._open_row, group.in_task.tolist())], group.causes)

        return Tasks(
            groups,
            "groups searched for causes",
            collect=lambda index, notice: self._note_group(groups[index], notice),
            keys=self._inputs.candidates.table["band"][[group.in_task[0] for group in groups]],
            make=lambda indices: [*map(task, indices)],
        )

    def _note_group(self, group: _Group, notice: Notice) -> None:
        """If a group's task has killed its process, its rows go on one by one."""
        self._save(notice)
        causes = notice.causes
        group.turns += 1
        group.is_done = not causes or len(causes) == len(group.causes) or group.turns == MOST_TURNS
        if causes is not None:
            group.causes = causes
            self._is_open[group.in_task] = False
            for row in group.in_task.tolist():
                self._leads.pop(row, None)

    def _loudest(self, rows: np.ndarray) -> np.ndarray:
        """The loudest of these rows, in an order that does not depend on the list's.

        Of rows that list the same, one is taken. The others repeat it when they are looked at.
        """
        table = self._inputs.candidates.table[rows]
        varying = [name for name in (*SOURCE, *WIDTHS) if table[name].strides[0]]
        keys = [-self._now[rows], *(np.nan_to_num(table[name], nan=-1) for name in varying)]
        order = np.lexsort([table["name"], *keys[::-1]])
        is_new = np.zeros(len(rows), bool)
        is_new[0] = True
        for key in keys:
            is_new[1:] |= np.diff(key[order]) != 0
        return rows[order[is_new][:MOST_IN_TASK]]

    def _looking_again(self, rows: np.ndarray) -> list[LookAgain]:
        groups = [self._groups[number] for number in self._group_of(rows).tolist()]
        return [
            LookAgain(self._open_row(row), group.causes, group.is_done)
            for row, group in zip(rows.tolist(), groups, strict=True)
        ]

    def _open_row(self, row: int) -> OpenRow:
        lead = self._leads.get(row, Lead(0.0))._replace(loudness=float(self._first[row]))
        return OpenRow(row, self._inputs.candidates[row], lead, float(self._seconds[row]))

    def _group_of(self, rows: np.ndarray) -> np.ndarray:
        inputs = self._inputs
        return group_numbers(inputs.candidates.table[rows], inputs.observation, inputs.group_edges)
