"""Which task a free worker gets next."""

import heapq

import numpy as np


class Schedule:
    """Tasks in groups that cost something to enter, as a band costs its reading.

    A worker stays in its group until that is empty. Then it takes the largest group that nobody has
    entered or, when there is none, the one with the most tasks left for each of its workers. So a
    small group is read once, and a large one is shared out.
    """

    least_share = 0  # of tasks, for fewer than which no worker joins others

    def __init__(self, indices: np.ndarray, keys: np.ndarray | None = None) -> None:
        """`keys[index]` names a task's group. Within a group, tasks keep the order of `indices`."""
        self._keys: list[int] = [0]
        self._indices, sizes = indices.copy(), np.array([len(indices)])
        if keys is not None and len(indices):
            groups = np.asarray(keys)[indices]
            order = np.argsort(groups, kind="stable")
            self._indices, groups = indices[order], groups[order]
            firsts = np.append(0, np.flatnonzero(groups[1:] != groups[:-1]) + 1)
            sizes = np.diff(firsts, append=len(groups))
            self._keys = groups[firsts].tolist()
        self.left = len(indices)  # how many are not handed out
        self._ends: list[int] = np.cumsum(sizes).tolist()
        self._next: list[int] = (self._ends - sizes).tolist()
        self._workers = [0] * len(sizes)
        self._group_of: dict[int, int] = {}
        self._last_group: dict[int, int] = {}  # from which each worker has had tasks
        self._heap = sorted(map(self._priority, range(len(sizes))))

    def take(self, worker: int, most: int = 1) -> tuple[np.ndarray, int | None]:
        """The indices of the worker's next tasks, all of one group; none if it is not needed.

        If they end their group, the key of the one that the worker will enter next comes with them.
        """
        group = self._group_of.get(worker)
        if (group is None or not self._left(group)) and (group := self._enter(worker)) is None:
            return self._indices[:0], None
        first, count = self._next[group], min(most, self._left(group))
        self._next[group] += count
        self.left -= count
        coming = None if self._left(group) else self._enter(worker)
        self._last_group[worker] = group
        indices = self._indices[first : first + count].copy()
        return indices, None if coming is None else self._keys[coming]

    def give_back(self, worker: int, indices: list[int]) -> None:
        """Let the rest of the worker's last tasks be the next of their group, in which it stays."""
        group = self._last_group[worker]
        self._next[group] -= len(indices)
        self._indices[self._next[group] :][: len(indices)] = indices
        self.left += len(indices)
        entered, self._group_of[worker] = self._group_of[worker], group
        if entered != group:
            self._workers[entered] -= 1
            heapq.heappush(self._heap, self._priority(entered))
        heapq.heappush(self._heap, self._priority(group))

    def _left(self, group: int) -> int:
        """How many of a group's tasks are not handed out."""
        return self._ends[group] - self._next[group]

    def _priority(self, group: int) -> tuple[bool, float, int]:
        """Lowest for the group that most needs another worker. It grows, but for `give_back`."""
        workers = self._workers[group]
        return workers > 0, -self._left(group) / (workers + 1), group

    def _enter(self, worker: int) -> int | None:
        """Add a worker to the group that needs it most. The heap is mended as it is used."""
        while self._heap:
            group = self._heap[0][-1]
            if not self._left(group):
                heapq.heappop(self._heap)
            elif (priority := self._priority(group)) != self._heap[0]:
                heapq.heapreplace(self._heap, priority)
            elif priority[0] and -priority[1] < self.least_share:
                break
            else:
                self._workers[group] += 1
                self._group_of[worker] = group
                return group
        return None
