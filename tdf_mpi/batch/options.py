"""What the command line asks of a launch. Nothing heavy is imported here."""

from typing import NamedTuple


class Shard(NamedTuple):
    """One of so many independent parts of a job, counted from 0."""

    number: int
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


class Request(NamedTuple):
    """The main command's options. Its help says what each is."""

    campaign: bool = False
    shard: Shard | None = None
    replace: bool = False
    retry_failed: bool = False
    redo_changed: bool = False
    submission: str = ""

    @property
    def changes_rows(self) -> bool:
        """Whether it asks for rows to be done again."""
        return self.replace or self.retry_failed or self.redo_changed
