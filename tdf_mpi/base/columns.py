"""Tables of arrays from which rows can be picked without copying what nobody reads."""

from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

Table = TypeVar("Table", bound="Columns")


class Columns:
    """A base for frozen dataclasses whose fields are arrays with the same last axis."""

    def take(self: Table, index: np.ndarray) -> Table:
        """The table at these indices of the last axis. Each array is copied when first read."""
        whole = self
        if "_whole" in vars(self):  # a part of a part is read straight from the whole
            whole = vars(self)["_whole"]
            index = vars(self)["_index"][index]
        part = object.__new__(type(self))
        vars(part).update(_whole=whole, _index=index)
        return part

    if not TYPE_CHECKING:  # which would otherwise let any name pass

        def __getattr__(self, name: str) -> Any:
            if name not in self.__dataclass_fields__:
                raise AttributeError(name)
            vars(self)[name] = getattr(self._whole, name).take(self._index, axis=-1)
            return vars(self)[name]
