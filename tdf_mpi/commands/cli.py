"""Arguments in, exit status out. Nothing heavy is imported until a command needs it."""

import argparse
import logging
import os
import sys
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from .. import __version__
from ..base.errors import InputError, Status
from ..batch.options import Request, add_options
from ..parallel import launcher
from ..parallel.world import World, report_crash, report_refusal, run_together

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
FOLLOW_UPS = ("run", "campaign")
TOGETHER = (*FOLLOW_UPS, "prepare", "background", "study")  # the commands that run on all ranks
STATUSES = """exit status:
  0  finished
  1  finished, with failed rows
  2  input refused, nothing written
  3  stopped by a signal, the time limit or lost workers; the same command continues
  4  ended by another error, such as a full disk; finished rows are kept"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    args = _parse(list(sys.argv[1:] if argv is None else argv))
    speaks = launcher.size_and_rank()[1] == 0
    _set_up_log()
    launcher.use_one_thread()
    try:
        if (warning := launcher.secure_numba_cache()) and speaks:
            log.warning(warning)
        if args.command in TOGETHER and not vars(args).get("status"):
            return run_together(partial(_together, args))
        # Started under mpirun by mistake, the other commands still run only once.
        status = _alone(args) if speaks else Status.FINISHED
        sys.stdout.flush()
        return status
    except InputError as error:
        report_refusal(error)
        return Status.REFUSED
    except BrokenPipeError:  # as in `show | head`; keep Python from flushing into it again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Status.CRASHED if args.command in TOGETHER else Status.FINISHED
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


def _together(args: argparse.Namespace, ranks: World) -> int:
    """The commands that run on all ranks."""
    if args.command in FOLLOW_UPS:
        return _function("run")(ranks, args.path, **_request(args)._asdict())
    return _function(args.command)(ranks, **_options(args))


def _alone(args: argparse.Namespace) -> int:
    """The commands that need no MPI."""
    if args.command in FOLLOW_UPS:
        from ..batch.launch import status

        return status(args.path, _request(args))
    return _function(args.command)(**_options(args))


def _function(command: str) -> Callable[..., int]:
    """A command's function. It has the command's name, and so has its module."""
    return getattr(import_module(f".{command}", __package__), command)


def _options(args: argparse.Namespace) -> dict[str, Any]:
    """The operand and the options, which have the names of that function's arguments."""
    return {name: value for name, value in vars(args).items() if name != "command"}


def _request(args: argparse.Namespace) -> Request:
    """What the main command, or `campaign`, is asked for."""
    options = {name: getattr(args, name) for name in Request._fields if name != "campaign"}
    return Request(campaign=args.command == "campaign", **options)


def _parse(argv: list[str]) -> argparse.Namespace:
    """The command and its arguments. The main command has no name."""
    if not argv or argv[0] not in COMMANDS:
        parser = _main_parser()
        if mistake := _wrong_command([word for word in argv if not word.startswith("-")]):
            parser.error(mistake)
        return parser.parse_args(argv, argparse.Namespace(command="run"))
    command = argv[0]
    operand, purpose = COMMANDS[command]
    parser = argparse.ArgumentParser(
        f"{PROGRAM} {command}", description=purpose, allow_abbrev=False
    )
    about = "the YAML job file" if operand == "JOB" else "the HDF5 result file"
    parser.add_argument("path", metavar=operand, type=Path, help=about)
    add_options(parser, command)
    return parser.parse_args(argv[1:], argparse.Namespace(command=command))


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


def _main_parser() -> argparse.ArgumentParser:
    """The parser of the main command, whose help also lists the others."""
    others = "".join(
        f"  {f'{name} {operand}':20}{purpose}\n" for name, (operand, purpose) in COMMANDS.items()
    )
    parser = argparse.ArgumentParser(
        PROGRAM,
        usage=f"[mpirun -n N] {PROGRAM} [OPTION ...] JOB\n"
        f"       {PROGRAM} {{{','.join(COMMANDS)}}} ...",
        description="Follow up every candidate of a job, or continue its unfinished result file.",
        epilog=f"other commands, each with its own --help:\n{others}\n{STATUSES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("path", metavar="JOB", type=Path, help="the YAML job file")
    add_options(parser, "run")
    parser.add_argument("--version", action="version", version=f"tdf_mpi {__version__}")
    return parser
