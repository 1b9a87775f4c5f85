"""Arguments in, exit status out. Nothing heavy is imported until a command needs it."""

import logging
import math
import os
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from .. import __version__
from ..base.errors import InputError, Status
from ..batch.options import Shard
from ..parallel import launcher
from ..parallel.world import report_crash, report_refusal, run_together

log = logging.getLogger(__name__)

PROGRAM = "tdf-mpi"
COMMANDS = {
    "check": ("JOB", "find every fault of a job and its inputs, and say what would run"),
    "prepare": ("JOB", "only make the SFTs that open strain needs, alone or under mpirun"),
    "campaign": ("JOB", "add signals to the job's data in memory, and measure what is recovered"),
    "merge": ("JOB", "join the shards of a job into its result file"),
    "simulate": ("JOB", "write the data and candidates that the job's simulate section describes"),
    "show": ("RESULTS", "print progress and verdicts, also while the job runs"),
    "report": ("RESULTS", "write one self-contained HTML file with plots"),
    "posterior": ("RESULTS", "write posterior samples of the survivors"),
    "background": ("RESULTS", "repeat each survivor's follow-up elsewhere in the sky, without it"),
    "study": ("JOB", "run a Monte Carlo study, alone or under mpirun"),
}
TOGETHER = ("run", "prepare", "background", "study")  # the commands that run on all ranks
STATUSES = """exit status:
  0  finished
  1  finished, with failed rows
  2  input refused, nothing written
  3  stopped by a signal, the time limit or lost workers; the same command continues
  4  ended by another error, such as a full disk; finished rows are kept"""
MOST_SHARDS = 1_000_000  # far more than any pool takes: such a number is a slip


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    command, options = _parse(list(sys.argv[1:] if argv is None else argv))
    speaks = launcher.size_and_rank()[1] == 0
    _set_up_log()
    launcher.use_one_thread()
    try:
        if (warning := launcher.secure_numba_cache()) and speaks:
            log.warning(warning)
        if command in TOGETHER:
            return run_together(lambda world: _call(command, world, **options))
        # Started under mpirun by mistake, the other commands still run only once.
        status = _call(command, **options) if speaks else Status.FINISHED
        sys.stdout.flush()
        return status
    except InputError as error:
        report_refusal(error)
        return Status.REFUSED
    except BrokenPipeError:  # as in `show | head`; keep Python from flushing into it again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Status.CRASHED if command in TOGETHER else Status.FINISHED
    except KeyboardInterrupt:
        return Status.STOPPED
    except Exception as error:
        report_crash(error)
        return Status.CRASHED


def _set_up_log() -> None:
    """Warnings go to the standard error. So does the note that kernels are being compiled."""
    logging.basicConfig(format="warning: %(message)s")
    notes = logging.getLogger("tdf_mpi.kernels.cache")
    notes.setLevel(logging.INFO)
    notes.handlers = [logging.StreamHandler()]
    notes.propagate = False


def _call(command: str, *arguments: Any, **options: Any) -> int:
    """Call a command's function, which has the command's name."""
    module = "..batch.launch" if command == "status" else f".{command}"
    return getattr(import_module(module, __package__), command)(*arguments, **options)


def _parse(argv: list[str]) -> tuple[str, dict[str, Any]]:
    """The command, and its function's arguments by name. The main one, "run", is not typed."""
    if argv and argv[0] in COMMANDS:
        command = argv.pop(0)
        operand, purpose = COMMANDS[command]
        parser = ArgumentParser(f"{PROGRAM} {command}", description=purpose, allow_abbrev=False)
    else:
        command, operand = "run", "JOB"
        parser = _main_parser()
        if mistake := _wrong_command([word for word in argv if not word.startswith("-")]):
            parser.error(mistake)
    about = "the YAML job file" if operand == "JOB" else "the HDF5 result file"
    parser.add_argument("path", metavar=operand, type=Path, help=about)
    _add_options(parser, command)
    options = vars(parser.parse_args(argv))
    if command == "campaign":
        command = "run"
        options["campaign"] = True
    return "status" if options.pop("status", False) else command, options


def _wrong_command(words: list[str]) -> str | None:
    """What is wrong, if the main command's operands are a misplaced or an unknown command."""
    if not words or (len(words) == 1 and os.path.isfile(words[0])):
        return None
    if misplaced := [word for word in words if word in COMMANDS]:
        return f"the command comes first, as in `{PROGRAM} {misplaced[0]} ...`"
    word = words[0]
    if os.path.isfile(word) or "." in word or os.sep in word:
        return None
    if word in ("help", "version"):
        advice = f"use `{PROGRAM} --{word}`"
    elif close := get_close_matches(word.lower(), COMMANDS, 1, 0.7):
        advice = f"did you mean {close[0]}?"
    else:
        advice = f"a job runs without a command, as `{PROGRAM} JOB`"
    return f"unknown command {word!r}, and no job file has that name; {advice}"


def _main_parser() -> ArgumentParser:
    """The parser of the main command, whose help also lists the others."""
    others = "".join(
        f"  {f'{name} {operand}':20}{purpose}\n" for name, (operand, purpose) in COMMANDS.items()
    )
    parser = ArgumentParser(
        PROGRAM,
        usage=f"[mpirun -n N] {PROGRAM} [OPTION ...] JOB\n"
        f"       {PROGRAM} {{{','.join(COMMANDS)}}} ...",
        description="Follow up every candidate of a job, or continue its unfinished result file.",
        epilog=f"other commands, each with its own --help:\n{others}\n{STATUSES}",
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tdf_mpi {__version__}")
    return parser


def _add_options(parser: ArgumentParser, command: str) -> None:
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
            type=_shards,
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
        trials = partial(_between, 20, 10_000, "trials")
        add("--trials", metavar="N", type=trials, default=200, help="for each (default: 200)")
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
        raise ArgumentTypeError(f"{text!r} is not K/N, as 0/10 is for the first of ten")
    shard = Shard(int(found[1]), _shards(found[2]))
    if shard.number >= shard.total:
        last = Shard(shard.total - 1, shard.total)
        raise ArgumentTypeError(f"shards are counted from 0, so the last is {last}")
    return shard


def _between(least: int, most: int, things: str, text: str) -> int:
    if not text.isdecimal() or not least <= int(text) <= most:
        raise ArgumentTypeError(f"give {least} to {most:,} {things}, not {text!r}")
    return int(text)


_shards = partial(_between, 1, MOST_SHARDS, "shards")


def _count(text: str) -> float:
    """A whole number, or infinity for "all"."""
    if text != "all" and not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is neither a whole number nor all")
    return math.inf if text == "all" else int(text)
