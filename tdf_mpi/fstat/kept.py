"""What belongs to a band and not to a candidate, such as a line, is found once and then kept."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from ..base.team import ALONE, Team

Found = TypeVar("Found")


class Kept:
    """The latest findings in some data, at `most` so many."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._found: dict[Hashable, Any] = {}

    def __call__(self, key: Hashable, find: Callable[[], Found], team: Team = ALONE) -> Found:
        """What `find` gives, or what it gave before for this `key`.

        It must depend on the key and the data alone, so that the order of the rows cannot matter.
        If any member of the `team` lacks it, all find it together.
        """
        members_have_it = team.share(team.size, lambda _: np.array([key in self._found]))
        if not members_have_it.all():
            self._found[key] = find()
            if len(self._found) > self._most:
                del self._found[next(iter(self._found))]
        return self._found[key]
