"""The `simulate` command: a made-up run, written as a data tree with candidates and the truth.

A manifest in the tree has the checksum of each file that was simulated, and no other is replaced.
"""

import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from ..base.errors import InputError, Status
from ..data.observation import STRAIN_UNIT
from ..data.xdat.survey import MANIFEST, PIPELINE_MARK
from ..job import Job, read_job
from ..job.data import TreeSettings
from ..job.simulate import SimulateSettings
from ..simulation.cases import candidate_list, draw_cases, truth_list
from ..simulation.run import PipelineRun, SimulatedRun

DEFAULT_SEGMENTS = (1, 8)
DEFAULT_DETECTORS = ("H1", "L1")
PARTIAL = f".{MANIFEST}.part"  # the name of a file while it is written


def simulate(path: str | Path) -> int:
    """Write what the job's `simulate` section describes. Raises InputError before it writes."""
    job = read_job(path)
    if job.simulate is None:
        raise InputError(f"{path}: has no simulate section; add one, such as simulate: {{seed: 1}}")
    if not isinstance(job.data, TreeSettings):
        raise InputError(f"{path}: simulate writes a tree; give data.root, dt, nod and overlap")
    root = job.data.root
    paths = _list_paths(job, job.data)
    run = planned_run(job.data, job.simulate)
    _check_space(root, run)
    cases = [case.scaled(run) for case in draw_cases(job.simulate, job.candidates, run)]
    run = run.adding(*(case.wave for case in cases if case.wave))
    texts = [truth_list(cases), candidate_list(cases)]
    if isinstance(run, PipelineRun):
        for detector in job.data.fft_starts:
            starts = run.fft_starts(detector, job.simulate.restarts).tolist()
            texts.append("".join(f"{start}\n" for start in starts))
    lists = {path: text.encode() for path, text in zip(paths, texts, strict=True)}
    _remove_last_simulation(root, lists)
    heading = f"{PIPELINE_MARK}\n" if isinstance(run, PipelineRun) else ""
    _write(root, heading, chain(lists.items(), _tree(run, job.data)))
    print(
        f"simulated {len(run.numbers)} segments of {', '.join(run.detectors)} in {len(run.bands)} "
        f"band(s): {root}\n{len(cases)} candidates: {paths[1]}\nthe truth: {paths[0]}"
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


def _list_paths(job: Job, data: TreeSettings) -> list[Path]:
    """The files of the truth, of the candidates, and of each of `data.fft_starts`."""
    named = {f"data.fft_starts.{detector}": paths for detector, paths in data.fft_starts.items()}
    chosen = [data.root / "truth.csv"]
    for key, paths in {"candidates.file": job.candidates.file, **named}.items():
        if len(paths) != 1 or re.search(r"[*?[]", paths[0].name) or paths[0] in chosen:
            raise InputError(f"{key}: simulate writes one list; give one file of its own")
        chosen += paths
    return chosen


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


def _tree(run: SimulatedRun, data: TreeSettings) -> Iterator[tuple[Path, bytes]]:
    """The files of each segment: its start, and its bands' samples as float32."""
    for segment in run.segments:
        folder = data.root / f"{segment.number:03d}" / segment.detector
        yield folder / "starting_date", f"{segment.start_gps:.16e}\n".encode()
        for band in run.bands:
            if (samples := run.read(segment, band)) is not None:
                name = f"xdat_{segment.number:03d}_{data.label or f'{band:04d}'}.bin"
                yield folder / name, (samples * (STRAIN_UNIT / data.unit)).astype("<f4").tobytes()


def _remove_last_simulation(root: Path, lists: dict[Path, bytes]) -> None:
    """Empty the segments' folders, and remove what is in the way of the new `lists`.

    Raises InputError, with nothing touched, at a file that is not in the manifest as it is now.
    """
    manifest = root / MANIFEST
    lines = manifest.read_text(errors="replace").splitlines() if manifest.is_file() else []
    entries = {line.partition("  ")[2]: line for line in lines}  # by the file's name
    segments = sorted(path for path in root.glob("*") if path.name.isdigit())
    stale = [path for path in lists if os.path.lexists(path) and not _holds(path, lists[path])]
    old = set()
    for path in chain(segments, *(folder.rglob("*") for folder in segments), stale):
        if path.name == PARTIAL or (path.is_dir() and not path.is_symlink() and path not in stale):
            continue
        entry = entries.get(os.path.relpath(path, root))
        is_plain = path.is_file() and not path.is_symlink()
        if not (entry and is_plain and entry == _entry(root, path, path.read_bytes())):
            raise InputError(
                f"{path}: simulate did not make this, or it has changed since, so nothing is "
                "written; move it away, or change data.root, data.fft_starts or candidates.file"
            )
        old.add(path)
    for path in old:
        path.unlink()
    for folder in {path.parent for path in old if path not in stale}:
        with suppress(OSError):
            os.removedirs(folder)  # and its empty parents; the root still holds the manifest


def _write(root: Path, heading: str, files: Iterable[tuple[Path, bytes]]) -> None:
    """Make the `files`, and a new manifest of them that begins with the `heading`.

    A file is entered before it appears, and appears whole, so a killed `simulate` can be repeated.
    """
    root.mkdir(parents=True, exist_ok=True)
    (root / MANIFEST).unlink(missing_ok=True)
    with (root / MANIFEST).open("w") as manifest:
        manifest.write(heading)
        for path, content in files:
            print(_entry(root, path, content), file=manifest, flush=True)
            if not _holds(path, content):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.with_name(PARTIAL).write_bytes(content)
                path.with_name(PARTIAL).replace(path)


def _entry(root: Path, path: Path, content: bytes) -> str:
    """A file's line in the manifest."""
    return f"{hashlib.sha256(content).hexdigest()}  {os.path.relpath(path, root)}"


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
