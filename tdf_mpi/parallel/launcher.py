"""What the launcher and the shell have set up, and what is put right before the work starts."""

import ctypes
import math
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

# The variables in which launchers state the number of ranks and this one's. The first that is set
# counts: mpirun inside a SLURM job starts its helpers with srun, whose variables then linger.
SIZE_AND_RANK = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
# The launchers that serve one job. Open MPI 5's is `prte` under the name `prterun`; under its own
# name, that is a daemon which outlasts its jobs and may run several.
LAUNCHERS = ("mpirun", "mpiexec", "orterun", "prterun", "hydra_pmi_proxy")
# Kills process $1 unless it ends within $2 seconds. Its folder in /proc, which the shell has
# entered, is empty from then on, even if another process gets the same number.
KILL_LATER = (
    "cd /proc/$1 && i=0 && "
    "while [ -e stat ]; do [ $((i += 1)) -gt $2 ] && kill -9 $1 && exit; sleep 1; done"
)
M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3  # glibc's numbers for these options of malloc
LARGEST_KEPT = 32 * 2**20  # bytes of one array
MOST_KEPT = 2**30  # bytes at the top of the heap


def size_and_rank() -> tuple[int, int]:
    """How many copies of the program the launcher started, and which this is."""
    if is_typed_in_a_step():
        return 1, 0
    for size, rank in SIZE_AND_RANK:
        if os.environ.get(size, "").isdecimal():
            return int(os.environ[size]), int(os.environ.get(rank, 0))
    return 1, 0


def is_typed_in_a_step() -> bool:
    """Whether the shell of `srun --pty` started this process, with no launcher in between.

    That shell is one task of its step, and hands on variables that count all of them.
    """
    shell = os.environ.get("SLURM_TASK_PID")
    if "SLURM_PTY_PORT" not in os.environ or shell == str(os.getpid()):
        return False
    return shell == str(os.getsid(0)) and "OMPI_COMM_WORLD_SIZE" not in os.environ


def use_one_thread() -> None:
    """Keep the libraries to one thread, whatever the shell says: each core has its own rank."""
    os.environ.update(dict.fromkeys(THREAD_COUNTS, "1"))


def keep_freed_memory() -> None:
    """Have glibc reuse large arrays' memory. Fresh pages would cost a team a tenth of its time."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT)
        mallopt(M_TRIM_THRESHOLD, MOST_KEPT)


def secure_numba_cache(package: Path = Path(__file__).parents[1]) -> str | None:
    """Give numba a temporary cache if it can write to none of its own; then return a warning."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = [Path(chosen)] if chosen else [package / "__pycache__", Path(home) / "numba"]
    if any(map(_can_write, places)):
        return None
    folder = Path(tempfile.gettempdir()) / f"tdf_mpi-numba-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():  # a cache is code: never load another user's
        folder = Path(tempfile.mkdtemp(prefix="tdf_mpi-numba-"))
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    return (
        f"numba cannot write its cache to {' or '.join(map(str, places))}, so each node compiles "
        f"the kernels into {folder}; set NUMBA_CACHE_DIR to a writable folder that the nodes share"
    )


def _can_write(folder: Path) -> bool:
    """Whether files can be made in the folder, once it has been made itself."""
    nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.exists(p))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def on_terminal() -> bool:
    """Whether a person watches the output.

    A rank's own output tells nothing: MPICH gives it a pipe and Open MPI a terminal, wherever the
    lines go from there. So ask where the launcher's go.
    """
    if (launcher := _own_launcher()) is None:
        return size_and_rank()[0] == 1 and sys.stdout.isatty()
    return os.path.realpath(launcher / "fd" / "1").startswith(("/dev/pts/", "/dev/tty"))


def end_within(seconds: float) -> None:
    """Have this rank's launcher killed if it lasts longer; or this rank, if that is out of reach.

    MPI_Finalize waits for every rank. And Open MPI's launcher waits for a host that is cut off even
    after MPI_Abort, when no rank is left to act: so a shell does it.
    """
    launcher = _own_launcher()
    process = launcher.name if launcher else str(os.getpid())
    with suppress(OSError):  # with no memory for a shell, the job must still try to end
        subprocess.run(
            ["sh", "-c", f"({KILL_LATER}) &", "sh", process, str(math.ceil(seconds))],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )


def _own_launcher() -> Path | None:
    """In /proc, the launcher that started this very process, if it runs on this host.

    It is known by its executable: a user's script may have any name, and goes on after the job.
    """
    launcher = None
    with suppress(OSError):
        process = Path("/proc", str(os.getppid()))
        while _program(process) in LAUNCHERS:
            launcher = process
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            process = Path("/proc", parent)
    return launcher


def _program(process: Path) -> str:
    """What a process in /proc runs, without a suffix."""
    name = (process / "exe").readlink().name
    if name == "prte":
        name = Path(os.fsdecode((process / "cmdline").read_bytes().partition(b"\0")[0])).name
    return name.partition(".")[0]
