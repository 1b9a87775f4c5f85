"""The `simulate` command: a made-up run, written as a data tree with candidates and the truth."""

import re
import shutil
from pathlib import Path

from ..base.errors import InputError, Status
from ..data.observation import STRAIN_UNIT
from ..data.xdat.survey import PIPELINE_MARK
from ..job import Job, read_job
from ..job.data import TreeSettings
from ..job.simulate import SimulateSettings
from ..simulation.cases import candidate_list, draw_cases, truth_list
from ..simulation.manifest import Manifest
from ..simulation.pipeline import PipelineRun
from ..simulation.run import SimulatedRun

DEFAULT_SEGMENTS = (1, 8)
DEFAULT_DETECTORS = ("H1", "L1")


def simulate(path: str | Path) -> int:
    """Write what the job's `simulate` section describes. Raises InputError before it writes."""
    job = read_job(path)
    if job.simulate is None:
        raise InputError(f"{path}: has no simulate section; add one, such as simulate: {{seed: 1}}")
    if not isinstance(job.data, TreeSettings):
        raise InputError(f"{path}: simulate writes a tree; give data.root, dt, nod and overlap")
    root, listing = job.data.root, _list_path(job, job.data)
    run = planned_run(job.data, job.simulate)
    _check_space(root, run)
    cases = [case.scaled(run) for case in draw_cases(job.simulate, job.candidates, run)]
    run = run.adding(*(case.wave for case in cases if case.wave))
    truth = root / "truth.csv"
    lists = {listing: candidate_list(cases).encode(), truth: truth_list(cases).encode()}
    lists |= _fft_start_lists(job.data, job.simulate, run)
    manifest = Manifest(root)
    manifest.clear(lists, f"{PIPELINE_MARK}\n" if isinstance(run, PipelineRun) else "")
    for name, content in lists.items():
        manifest.write(name, content)
    _write_tree(run, manifest, job.data)
    print(
        f"simulated {len(run.numbers)} segments of {', '.join(run.detectors)} in "
        f"{len(run.bands)} band(s): {root}\n{len(cases)} candidates: {listing}\nthe truth: {truth}"
    )
    return Status.FINISHED


def planned_run(data: TreeSettings, settings: SimulateSettings) -> SimulatedRun:
    """The noise of the run that a job describes."""
    bands = settings.bands
    if not bands and (data.band is not None or data.single_band):
        bands = (data.band or 0,)
    if not bands:
        raise InputError("simulate.bands is missing; add the bands' numbers, such as [400]")
    if data.single_band and (len(bands) > 1 or data.band not in (None, bands[0])):
        raise InputError("simulate.bands: data.fpo or data.label name one band; leave bands out")
    first, last = data.segments or DEFAULT_SEGMENTS
    if data.edges == "nominal" and settings.restarts:
        raise InputError("simulate.restarts are the pipeline's; remove them, or data.edges")
    run = (SimulatedRun if data.edges == "nominal" else PipelineRun).plan(
        {band: float(data.edge_of(band)) for band in bands},
        dt=data.dt,
        nod=data.nod,
        segments=range(first, last + 1),
        detectors=data.detectors or DEFAULT_DETECTORS,
        start_gps=settings.start_gps,
        noise=settings.noise,
        seed=settings.seed,
    )
    return run.restarting(settings.restarts) if isinstance(run, PipelineRun) else run


def _fft_start_lists(
    data: TreeSettings, settings: SimulateSettings, run: SimulatedRun
) -> dict[Path, bytes]:
    """The lists that the job names in `data.fft_starts`."""
    lists: dict[Path, bytes] = {}
    for detector, paths in data.fft_starts.items():
        assert isinstance(run, PipelineRun)
        if len(paths) != 1 or _is_pattern(paths[0]) or paths[0] in lists:
            raise InputError(
                f"data.fft_starts.{detector}: simulate writes one list; give one file of its own"
            )
        starts = run.fft_starts(detector, settings.restarts).tolist()
        lists[paths[0]] = "".join(f"{start}\n" for start in starts).encode()
    return lists


def _list_path(job: Job, data: TreeSettings) -> Path:
    """The one file that the candidates go to."""
    path, *others = job.candidates.file
    if others or _is_pattern(path) or path == data.root / "truth.csv":
        raise InputError("candidates.file: simulate writes one list; give one file of its own")
    return path


def _is_pattern(path: Path) -> bool:
    return bool(re.search(r"[*?[]", path.name))


def _check_space(root: Path, run: SimulatedRun) -> None:
    """Refuse a run that the disk cannot hold."""
    existing = next(folder for folder in (root, *root.parents) if folder.exists())
    if not existing.is_dir():
        raise InputError(f"data.root: {existing} is a file; give a folder")
    size = 4 * run.samples * len(run.segments) * len(run.bands)
    if size > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"simulate: the data take {size / 1e9:.1f} GB, and {existing} has {free / 1e9:.1f} GB "
            "free; simulate fewer bands or segments"
        )


def _write_tree(run: SimulatedRun, manifest: Manifest, data: TreeSettings) -> None:
    """Each segment's start and its bands' samples, as float32."""
    for segment in run.segments:
        folder = manifest.root / f"{segment.number:03d}" / segment.detector
        manifest.write(folder / "starting_date", f"{segment.start_gps:.16e}\n".encode())
        for band in run.bands:
            if (samples := run.read(segment, band)) is not None:
                name = f"xdat_{segment.number:03d}_{data.label or f'{band:04d}'}.bin"
                manifest.write(
                    folder / name, (samples * (STRAIN_UNIT / data.unit)).astype("<f4").tobytes()
                )
