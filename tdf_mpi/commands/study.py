"""The `study` command: a study's runs spread over the ranks, then its file and its figures."""

from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from types import ModuleType

import h5py
import numpy as np

from .. import __version__
from ..base.errors import InputError, Status
from ..base.paths import replacing
from ..batch.protected import refuse_same
from ..job.study import StudyJob
from ..job.yaml_file import dump_yaml, read_yaml
from ..parallel.farm import Tasks, farm
from ..parallel.world import World
from ..results.lock import lock_results
from ..studies import Arrays

FORMAT = "tdf_mpi study 1"
AGREEMENT = 3.0  # standard errors
DOTS_PER_INCH = 80


def study(world: World, path: Path) -> int:
    """Run a study, or the rest of a stopped one. Every rank calls this."""
    job = world.from_root(lambda: read_yaml(path, StudyJob))
    done: dict[int, Arrays] = {}
    with ExitStack() as stack:
        world.from_root(lambda: stack.enter_context(lock_results(job.output)))
        world.from_root(lambda: done.update(_stopped_runs(job)))
        runs = range(len(job.snr) * job.runs)
        todo = np.setdiff1d(runs, list(done)).astype(int)
        tasks = Tasks(runs, "runs", collect=done.__setitem__, todo=todo)
        farm(
            world,
            tasks,
            lambda team: lambda index: run_one(job, index),
            load=lambda: _module(job),
            cost=lambda index: np.inf,  # a run has no estimate, and gives no sign of life
        )
        return world.conclude(lambda: _finish(job, path, done))


def run_one(job: StudyJob, index: int) -> Arrays:
    """A run, whose random numbers depend on the seed, its SNR and its number alone."""
    which, run = divmod(index, job.runs)
    snr = job.snr[which]
    random = np.random.default_rng([job.seed, round(1000 * snr), run])
    return _module(job).trial(job, snr, run, random)


def _module(job: StudyJob) -> ModuleType:
    """The job's study. Importing it compiles the kernels, or loads them from the cache."""
    return import_module(f"..studies.{job.study}", __package__)


def _stopped_runs(job: StudyJob) -> dict[int, Arrays]:
    """The runs that this same job left when it was stopped. Refuses to replace another's file."""
    if not job.output.exists():
        return {}
    if job.output.is_file() and h5py.is_hdf5(job.output):
        with h5py.File(job.output) as file:
            if file.attrs.get("format") == FORMAT:
                if "stopped" not in file or file.attrs["job"] != dump_yaml(job):
                    return {}
                stored = {name: values[()] for name, values in file["trials"].items()}
                return {
                    int(index): {name: values[row] for name, values in stored.items()}
                    for row, index in enumerate(file["stopped"])
                }
    raise InputError(f"output: {job.output} exists and is not a study's file; choose another")


def _finish(job: StudyJob, path: Path, done: dict[int, Arrays]) -> int:
    """Write what there is; and if that is all, its summary and its figures. `path` is the job's."""
    order = sorted(done)
    names = done[order[0]] if order else ()
    trials = {name: np.array([done[index][name] for index in order]) for name in names}
    _write(job, {"trials": trials}, stopped=order)  # so that no later fault loses the runs
    if len(order) < len(job.snr) * job.runs:
        print(f"stopped after {len(order)} runs; the same command continues")
        return Status.STOPPED
    trials = {name: v.reshape(len(job.snr), job.runs, *v.shape[1:]) for name, v in trials.items()}
    curves, figures = _module(job).conclude(job, trials)
    _write(job, {"trials": trials, "curves": curves})
    _print_agreement(curves)
    print(job.output)
    for name, figure in figures.items():
        picture = job.output.with_name(f"{job.output.stem}-{name}.png")
        refuse_same(picture, "output", [path], "the job's own file")
        with replacing(picture) as partial:
            figure.savefig(partial, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
        print(picture)
    return Status.FINISHED


def _write(job: StudyJob, groups: dict[str, Arrays], stopped: list[int] | None = None) -> None:
    """Replace the output, whole or not at all."""
    with replacing(job.output) as partial, h5py.File(partial, "w") as file:
        file.attrs.update(format=FORMAT, program_version=__version__, job=dump_yaml(job))
        for name, arrays in groups.items():
            file.create_group(name).update(arrays)
        if stopped is not None:
            file["stopped"] = np.array(stopped, int)


def _print_agreement(curves: Arrays) -> None:
    """For each curve with a theory, its largest deviation and the SNRs at which it disagrees."""
    tested = {name: table for name, table in curves.items() if np.isfinite(table["theory"]).all()}
    if tested:
        print(f"{'':40}{'worst deviation':>16}   SNRs beyond {AGREEMENT:g} standard errors")
    for name, table in tested.items():
        deviation = (table["measured"] - table["theory"]) / table["error"]
        beyond = " ".join(f"{snr:g}" for snr in table["snr"][np.abs(deviation) > AGREEMENT])
        print(f"{name:40}{deviation[np.abs(deviation).argmax()]:+16.1f}   {beyond or 'none'}")
