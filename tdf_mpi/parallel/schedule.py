"""Which task a free worker gets next."""

import heapq

import numpy as np


class Schedule:
    """Tasks in groups that cost something to enter, as a band costs its reading.

    A worker stays in its group until that is empty. Then it takes the largest group that nobody has
    entered or, when there is none, the one with the most tasks left for each of its workers. So a
    small group is read once, and a large one is shared out.
    """

    def __init__(self, indices: np.ndarray, keys: np.ndarray | None = None) -> None:
        """`keys[index]` names a task's group. Within a group, tasks keep the order of `indices`."""
        groups = np.zeros(len(indices), int) if keys is None else np.asarray(keys)[indices]
        order = np.argsort(groups, kind="stable")
        _, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
        self._indices = indices[order]
        self._next: list[int] = starts.tolist()
        self._ends: list[int] = (starts + sizes).tolist()
        self._workers = [0] * len(starts)
        self._group_of: dict[int, int] = {}
        self._heap = sorted(map(self._priority, range(len(starts))))

    def take(self, worker: int) -> int | None:
        """The index of the worker's next task; None when all are handed out."""
        group = self._group_of.get(worker)
        if group is None or not self._left(group):
            if (group := self._enter()) is None:
                return None
            self._group_of[worker] = group
        self._next[group] += 1
        return int(self._indices[self._next[group] - 1])

    def _left(self, group: int) -> int:
        """How many of a group's tasks are not handed out."""
        return self._ends[group] - self._next[group]

    def _priority(self, group: int) -> tuple[bool, float, int]:
        """Lowest for the group that most needs another worker. It only ever grows."""
        workers = self._workers[group]
        return workers > 0, -self._left(group) / (workers + 1), group

    def _enter(self) -> int | None:
        """Add a worker to the group that needs it most. The heap is mended as it is used."""
        while self._heap:
            group = self._heap[0][-1]
            if not self._left(group):
                heapq.heappop(self._heap)
            elif (priority := self._priority(group)) != self._heap[0]:
                heapq.heapreplace(self._heap, priority)
            else:
                self._workers[group] += 1
                return group
        return None
