"""How the mathematics shares work without knowing about MPI."""

from collections.abc import Callable
from typing import Protocol

import numpy as np


class Team(Protocol):
    """Processes that all run the same follow-up and divide its heavy loops."""

    def share(self, count: int, work: Callable[[slice], np.ndarray]) -> np.ndarray:
        """What `work(slice(0, count))` gives, on every member.

        Each member does one slice, which may be empty, and the results are joined in order along
        their first axis. They may differ in length, but not in type or in their other axes.
        """
        ...


class Alone:
    """The team of one process."""

    def share(self, count: int, work: Callable[[slice], np.ndarray]) -> np.ndarray:
        """Do all of the work."""
        return work(slice(0, count))


ALONE = Alone()
