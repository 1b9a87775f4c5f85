"""Which task a free worker gets next."""

import numpy as np


class Schedule:
    """Tasks in groups that cost something to enter, as a band costs its reading.

    A worker stays in its group until that is empty. It goes on to the next if nobody has entered
    that, since the tracks of neighbouring bands need much the same data. Otherwise it begins anew
    among the groups that nobody has entered or, when there are none, joins the one with the most
    tasks left for each of its workers. So a small group is read once, and a large one is shared.
    """

    least_share = 0  # of tasks, for fewer than which no worker joins others

    def __init__(self, indices: np.ndarray, keys: np.ndarray | None = None) -> None:
        """`keys[index]` names a task's group. Within a group, tasks keep the order of `indices`."""
        groups = np.zeros(len(indices), np.int8) if keys is None else np.asarray(keys)[indices]
        order = np.argsort(groups, kind="stable")
        self._indices = indices[order]
        self._keys, sizes = np.unique(groups, return_counts=True)
        self._ends = np.cumsum(sizes)  # of each group, in `_indices`
        self._left = sizes  # how many of each group's tasks are not handed out
        self.left = len(indices)  # and of all
        self._workers = np.zeros_like(sizes)  # that have entered each group
        self._group_of: dict[int, int] = {}
        self._last_group: dict[int, int] = {}  # from which each worker has had tasks

    def take(self, worker: int, most: int = 1) -> tuple[np.ndarray, int | None]:
        """The indices of the worker's next tasks, all of one group; none if it is not needed.

        If they end their group, the key of the one that the worker will enter next comes with them.
        """
        group = self._group_of.get(worker)
        if (group is None or not self._left[group]) and (group := self._enter(worker)) is None:
            return self._indices[:0], None
        count = min(most, int(self._left[group]))
        indices = self._rest(group)[:count].copy()
        self._left[group] -= count
        self.left -= count
        coming = None if self._left[group] else self._enter(worker)
        self._last_group[worker] = group
        return indices, None if coming is None else int(self._keys[coming])

    def give_back(self, worker: int, indices: list[int]) -> None:
        """Let the rest of the worker's last tasks be the next of their group, in which it stays."""
        group = self._last_group[worker]
        self._left[group] += len(indices)
        self.left += len(indices)
        self._rest(group)[: len(indices)] = indices
        if (entered := self._group_of[worker]) != group:
            self._workers[entered] -= 1
            self._group_of[worker] = group

    def _rest(self, group: int) -> np.ndarray:
        """A view of a group's tasks that are not handed out."""
        return self._indices[self._ends[group] - self._left[group] : self._ends[group]]

    def _enter(self, worker: int) -> int | None:
        """Add a worker to the group that needs it most, if any does."""
        if not self.left:
            return None
        is_free = (self._workers == 0) & (self._left > 0)
        following = self._group_of.get(worker, len(is_free)) + 1
        if following < len(is_free) and is_free[following]:
            group = following
        elif is_free.any():
            group = self._new_start(is_free)
        else:
            shares = self._left / (self._workers + 1)
            if shares.max() < self.least_share:
                return None
            group = int(shares.argmax())
        self._group_of[worker] = group
        self._workers[group] += 1
        return group

    def _new_start(self, is_free: np.ndarray) -> int:
        """The first group of the longest stretch of free ones; its middle if a worker is coming."""
        begins, ends = (
            np.flatnonzero(np.diff(is_free, prepend=False, append=False)).reshape(-1, 2).T
        )
        longest = (ends - begins).argmax()
        first = int(begins[longest])
        last = int(ends[longest]) - 1
        return (first + last) // 2 if first and self._left[first - 1] else first
