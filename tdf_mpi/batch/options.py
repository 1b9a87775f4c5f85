"""Each command's options."""

import argparse
import math
import re
from pathlib import Path
from typing import NamedTuple

MOST_SHARDS = 1_000_000  # far more than any pool takes: such a number is a slip


class Shard(NamedTuple):
    """One of so many independent parts of a job, counted from 0."""

    number: int
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


class Request(NamedTuple):
    """What the command line asks of a launch. `add_options` says what each is."""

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


def add_options(parser: argparse.ArgumentParser, command: str) -> None:
    """Add those of a command. The main one is "run"."""
    add = parser.add_argument
    if command in ("run", "campaign"):
        add("--retry-failed", action="store_true", help="try the failed rows again")
        add(
            "--redo-changed",
            action="store_true",
            help="as --retry-failed, and also follow up again the rows whose data have changed",
        )
        add(
            "--submission",
            metavar="ID",
            default="",
            help="a batch job's number: of the launches that give the same, only the first to get "
            "under way replaces or retries anything",
        )
        add(
            "--status",
            action="store_true",
            help="run nothing, and exit with the status that the result file shows",
        )
    if command in ("run", "campaign", "merge"):
        add("--replace", action="store_true", help="discard an existing result file")
    if command in ("run", "campaign", "check"):
        add(
            "--shard",
            metavar="K/N",
            type=_shard,
            help="only the K-th of N independent parts of the list, counted from 0, which has a "
            "result file of its own; `merge` joins them",
        )
    if command in ("check", "merge"):
        add("--campaign", action="store_true", help="of the job's campaign")
    if command == "check":
        add(
            "--list-files",
            metavar="N",
            type=_shard_count,
            help="for each of N shards, write the list of files that a pool must copy for it",
        )
        add("--checksums", action="store_true", help="read all of data.sfts, and verify them")
    if command == "show":
        either = parser.add_mutually_exclusive_group().add_argument
        either("--csv", action="store_true", help="print all rows as CSV")
        either("--source", metavar="ROW", type=int, help="list the rows that have this row's cause")
    if command == "posterior":
        add("rows", metavar="ROW", nargs="*", help="a row's name or number (default: survivors)")
        add("--samples", metavar="N", type=int, default=2000, help="for each row (default: 2000)")
    if command == "background":
        add("--trials", metavar="N", type=_trials, default=200, help="for each (default: 200)")
    if command == "report":
        add(
            "--plots",
            metavar="N",
            type=_count,
            help="how many candidates get the plots that need the data, survivors first; "
            "a number or all (default: 100)",
        )
        add("--lines", metavar="FILE", type=Path, help="also save the unlisted lines, as a list")
        add("--latex", metavar="FILE", type=Path, help="also save the survivors, as a LaTeX table")
        add("--vetoed", action="store_true", help="give that table the vetoed causes too")
        add("--cff", metavar="FILE", type=Path, help="also save the survivors, for LALSuite")
        add("--limits", metavar="FILE", type=Path, help="also save a campaign's limits, as CSV")
    if command in ("report", "posterior", "background"):
        add("-o", "--output", type=Path, help="default: beside the result file")
        add(
            "--job",
            type=Path,
            help="the job file, whose paths say where the data and the lists of lines are now "
            "(default: where they were, or moved along with the result file)",
        )


def _shard(text: str) -> Shard:
    if not (found := re.fullmatch(r"(\d+)/(\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not K/N, as 0/10 is for the first of ten")
    shard = Shard(int(found[1]), _shard_count(found[2]))
    if shard.number >= shard.total:
        last = Shard(shard.total - 1, shard.total)
        raise argparse.ArgumentTypeError(f"shards are counted from 0, so the last is {last}")
    return shard


def _shard_count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= MOST_SHARDS:
        raise argparse.ArgumentTypeError(f"give 1 to {MOST_SHARDS:,} shards, not {text!r}")
    return int(text)


def _trials(text: str) -> int:
    if not text.isdecimal() or not 20 <= int(text) <= 10_000:
        raise argparse.ArgumentTypeError(f"give 20 to 10,000 trials, not {text!r}")
    return int(text)


def _count(text: str) -> float:
    """A whole number, or infinity for "all"."""
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor all")
    return math.inf if text == "all" else int(text)
