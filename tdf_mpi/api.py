"""The Python interface: thin wrappers that take and give only numbers, arrays and dicts.

The kernels are imported where they are used, so that reading results does not compile them.
"""

import logging
import os
import re
import time
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import asdict, replace
from difflib import get_close_matches
from functools import cache
from html import escape
from itertools import takewhile
from math import inf
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike
from yaml import YAMLError

from .base.errors import CandidateError, InputError
from .job import Job, read_job
from .job.candidates import CandidateSettings
from .job.plugins import PluginSettings
from .job.region import DEFAULT_F0
from .job.yaml_file import dump_yaml, parse_yaml
from .lists.rows import check_orbits, refuse_first
from .physics.parameters import HIGHER, ORBIT_NAMES
from .physics.source import Amplitude, Source
from .results import reader
from .results.columns import OUTCOME, lone_rows, pack
from .results.samples import DTYPE as SAMPLES
from .results.sources import read_sources
from .rows.candidate import Candidate
from .rows.outcome import Outcome, Verdict, has_verdict

if TYPE_CHECKING:
    from .followup.follower import Follower

T = TypeVar("T")
REQUIRED = ("f0", "f1", "alpha", "delta", "ref_gps")  # parameters of a source
OPTIONAL = (*HIGHER, *ORBIT_NAMES)
TABLES = (*reader.TABLES, "sources")
EPOCHS = (1e8, 4e9)  # GPS s, the years 1983 to 2106: wide for any source, and excludes an MJD


class Data:
    """A job's data, with the job's settings, line lists and injections.

    `job` is the path of a job file, or a dict with its keys, of which only `data` is needed. The
    job's candidate list and its output are not touched. Raises InputError for a fault of the job.
    """

    def __init__(self, job: str | os.PathLike[str] | Mapping[str, Any]) -> None:
        from .followup.follower import Follower
        from .lists.job_files import open_data, read_injections, read_known_lines

        settings = _job_from(job) if isinstance(job, Mapping) else read_job(os.fspath(job))
        self._job = _with_plugins(settings, (), ())
        self._data, survey, _ = open_data(settings.data)
        for warning in survey.warnings:
            logging.getLogger(__name__).warning(warning)
        self._follower = Follower(
            self._data,
            region=settings.candidates.region,
            settings=settings.followup,
            lines=read_known_lines(settings),
            search=settings.candidates.search,
            injections=read_injections(settings, self._data),
        )

    def __repr__(self) -> str:
        return (
            f"<Data of {', '.join(self.detectors)}: {len(self.segments)} segment(s)"
            f" and {len(self.bands)} band(s) in {self._job.data.place}>"
        )

    @property
    def detectors(self) -> tuple[str, ...]:
        """The detectors' names."""
        return self._data.detectors

    @property
    def segments(self) -> tuple[int, ...]:
        """The segments' numbers."""
        return self._data.numbers

    @property
    def bands(self) -> dict[int, tuple[float, float]]:
        """By each band's number, its lower and upper edge in Hz."""
        return {band: (fpo, fpo + self._data.bandwidth) for band, fpo in self._data.bands.items()}

    @property
    def span(self) -> tuple[float, float]:
        """The GPS times at which the data begin and end."""
        return self._data.start_gps, self._data.end_gps

    def two_f(
        self,
        f0: ArrayLike,
        f1: ArrayLike,
        alpha: ArrayLike,
        delta: ArrayLike,
        ref_gps: ArrayLike,
        f2: ArrayLike = 0.0,
        f3: ArrayLike = 0.0,
        f4: ArrayLike = 0.0,
        *,
        coherence: float | None = None,
        **orbit: ArrayLike,
    ) -> Any:
        """The coherent 2F of all data: a float, or an array of the arguments' broadcast shape.

        `f0` (Hz) is the wave's frequency at the barycentre at `ref_gps` (GPS s). `f1`, `f2`, `f3`
        and `f4` are its derivatives (Hz/s to Hz/s⁴), and `alpha` and `delta` the right ascension
        and declination (rad). An `orbit` has `asini`, `period`, `tp`, `ecc` and `argp`.

        With `coherence` it is semi-coherent: the mean 2F of segments of so many seconds. Raises
        CandidateError if no band holds a source's track.
        """
        from .fstat.anywhere import two_f_at

        least = self._follower.data.block_seconds
        if coherence is not None and not (isinstance(coherence, Real) and least <= coherence < inf):
            raise InputError(f"coherence is {coherence!r}; give seconds, and at least {least:.0f}")
        arrays = _parameters(f0, f1, alpha, delta, ref_gps, f2=f2, f3=f3, f4=f4, **orbit)
        values = np.empty(arrays["f0"].shape)
        orbiting = arrays["asini"] != 0
        lacking = list(takewhile(lambda name: not arrays[name].any(), HIGHER[::-1]))
        for own, absent in ((~orbiting, [*lacking, *ORBIT_NAMES]), (orbiting, lacking)):
            columns = {name: a[own].tolist() for name, a in arrays.items() if name not in absent}
            rows = zip(*columns.values(), strict=True)
            sources = [Source(**dict(zip(columns, row, strict=True))) for row in rows]
            values[own] = two_f_at(self._follower.data, sources, coherence)
        return values if values.ndim else float(values)

    def follow_up(
        self,
        f0: float,
        f1: float,
        alpha: float,
        delta: float,
        ref_gps: float,
        f2: float = 0.0,
        f3: float = 0.0,
        f4: float = 0.0,
        *,
        region: Mapping[str, Any] | None = None,
        search: Mapping[str, Any] | None = None,
        vetoes: Sequence[Callable[..., Any]] = (),
        models: Sequence[Callable[..., Any]] = (),
        **orbit: float,
    ) -> "Row":
        """Follow up one candidate as the job would. Raises CandidateError where a row would fail.

        `f0`, `f1`, `alpha`, `delta`, `ref_gps`, `f2`, `f3`, `f4` and an `orbit` are as for `two_f`.

        For this call alone, the keys in `region` and `search` go before those of the job's
        `candidates`, and the functions in `vetoes` and `models` join its `followup.plugins`.
        """
        from .search.cost import MAX_SECONDS, estimate

        source = _source(f0, f1, alpha, delta, ref_gps, f2=f2, f3=f3, f4=f4, **orbit)
        job = _with_plugins(_with_region(self._job, region, search), vetoes, models)
        bands, start = self.bands, time.process_time()
        band = min(bands, key=lambda band: abs(np.mean(bands[band]) - source.f0))
        candidate = Candidate("", source, band)
        if (seconds := estimate(self._data, candidate, job).seconds) > MAX_SECONDS:
            raise InputError(
                f"this would take {seconds:,.0f} s of CPU, and the limit is {MAX_SECONDS:,.0f} s;"
                " narrow candidates.region, or lower followup.depth"
            )
        follower = copy(self._follower)
        follower.region = job.candidates.region
        follower.search = job.candidates.search
        follower.settings = job.followup
        outcome = follower(candidate)
        if outcome.verdict == "failed":
            raise CandidateError(outcome.reason)
        outcome = replace(outcome, cpu_seconds=time.process_time() - start)
        return Row(candidate, outcome, job, follower)

    def with_signal(
        self,
        f0: float,
        f1: float,
        alpha: float,
        delta: float,
        ref_gps: float,
        *,
        h0: float,
        cosi: float,
        psi: float = 0.0,
        phi0: float = 0.0,
        **others: float,
    ) -> "Data":
        """These data and a star's signal, in memory. These themselves stay as they are.

        `h0` is in strain, and `psi` and `phi0` in radians. The `others` are f2 to f4 and the orbit;
        those, `f0`, `f1`, `alpha`, `delta` and `ref_gps` are as for `two_f`.
        """
        from .simulation.waves import Signal

        source = _source(f0, f1, alpha, delta, ref_gps, **others)
        if not (0 <= h0 < 1 and abs(cosi) <= 1 and np.isfinite([psi, phi0]).all()):
            raise InputError("give h0 in strain, cosi from -1 to 1, and psi and phi0 in radians")
        frequency = self._follower.data.phase(source).frequency
        if not self._data.bands_between(frequency.min(), frequency.max()):
            raise CandidateError(f"no band holds the signal's track, at {frequency.mean():.4f} Hz")
        signal = Signal(source, Amplitude(h0, cosi, psi, phi0))
        other = copy(self)
        other._follower = copy(self._follower)
        other._follower.data = self._follower.data.with_signal(signal.at)
        return other


def _source(*required: float, **others: float) -> Source:
    """The one source that has these `_parameters`."""
    values = _parameters(*required, **others)
    if values["f0"].ndim:
        raise InputError("this takes one candidate; give numbers, not arrays")
    return Source.from_columns(values)


def _parameters(*required: ArrayLike, **others: ArrayLike) -> dict[str, np.ndarray]:
    """The REQUIRED parameters and any OPTIONAL ones by name, checked and of one shape."""
    _chosen([*others], OPTIONAL, "parameter")
    given = [*required, *(others.get(name, 0.0) for name in OPTIONAL)]
    try:
        arrays = np.broadcast_arrays(*(np.asarray(one, float) for one in given))
    except (TypeError, ValueError) as error:
        raise InputError(f"give numbers, or arrays that broadcast together ({error})") from None
    values = dict(zip((*REQUIRED, *OPTIONAL), arrays, strict=True))
    for name, array in values.items():
        if not np.isfinite(array).all():
            raise InputError(f"{name} must be finite")
    f0, _, alpha, delta, ref_gps, *_ = arrays
    if (f0 <= 0).any():
        raise InputError("f0 must be above 0 Hz")
    if (np.abs(delta) > np.pi / 2).any() or (np.abs(alpha) > 4 * np.pi).any():
        raise InputError("alpha or delta is out of range; give radians, not degrees or hours")
    if ((ref_gps < EPOCHS[0]) | (ref_gps > EPOCHS[1])).any():
        raise InputError("ref_gps is out of range; give GPS seconds, not an MJD or an offset")
    check_orbits({name: array.ravel() for name, array in values.items()}, refuse_first)
    return values


class Row(dict[str, Any]):
    """The columns of a followed-up candidate by name, which can be sampled and plotted.

    The `follower`, with the settings of the `job`, has given the `candidate` this `outcome`.
    """

    def __init__(
        self, candidate: Candidate, outcome: Outcome, job: Job, follower: "Follower"
    ) -> None:
        self._rows = lone_rows(candidate, outcome)
        _, self._stages, self._two_f = pack(outcome, len(follower.data.observation.numbers))
        self._job = job
        self._follower = follower
        self._samples = np.empty(0, SAMPLES)
        columns = _columns(self._rows[[column.name for column in OUTCOME]])
        super().__init__({n: c.item() if c.ndim == 1 else c[0].copy() for n, c in columns.items()})
        self["stages"] = _columns(self._stages[~np.isnan(self._stages["coherence"])])
        self["segment_two_f"] = self._two_f.copy()

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        """A copy or a pickle is a plain dict, without the data."""
        return dict, (dict(self),)

    def posterior(self, samples: int = 2000) -> dict[str, np.ndarray]:
        """So many posterior samples, with the columns of the `posterior` command."""
        from .commands.posterior import check_count, samples_of

        check_count(samples)
        row = self._rows[0]
        if row["verdict"] == b"dismissed":
            raise InputError("this candidate was dismissed; it has no signal")
        self._samples, _ = samples_of(self._follower.data, self._job, row, 0, samples)
        return _columns(self._samples)

    def html(self) -> str:
        """Its sheet of the report as a web page, with the corner plot of the last `posterior`."""
        from .report.content import sheet_content
        from .report.page import render

        details = self._stages[None], self._two_f[None]
        content = sheet_content(self._rows, details, self._job, self._follower, self._samples)
        return render(content, only_sheet=True)

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 900px; border: 0"'
        return f'<iframe {frame} srcdoc="{escape(self.html())}"></iframe>'


def read_results(
    path: str | os.PathLike[str],
    table: str = "candidates",
    *,
    columns: Sequence[str] | str | None = None,
    verdicts: Sequence[str] | str | None = None,
) -> dict[str, np.ndarray]:
    """A table of a result file as it is now, also while its job runs: its columns by name.

    `table` is "candidates", "stages" or "segment_two_f", which have a row for every candidate; or
    "sources", with a row for each cause, the strongest first. With `columns` or `verdicts`, only
    those are given, and the rest takes no memory. Raises InputError if the file holds no results.
    """
    if table not in TABLES:
        raise InputError(f"there is no table {table!r}; choose from {', '.join(TABLES)}")
    found = reader.read_results(Path(path).expanduser())
    wanted = _chosen(verdicts, get_args(Verdict), "verdict")
    empty = _table_part(found, table, np.empty(0, int))
    if table == "sources":
        sources = read_sources(found)
        own = has_verdict(sources.rows, *wanted)
        indices = sources.indices[own]
        whole = {"kind": sources.kinds[own].astype(object), "rows": sources.counts[own]}
    else:
        indices = np.arange(found.count) if verdicts is None else found.having(*wanted).nonzero()[0]
        whole = {}
    names = _chosen(columns, [*whole, *empty], "column")
    read = [name for name in names if name in empty]
    whole |= {n: np.empty((len(indices), *empty[n].shape[1:]), empty[n].dtype) for n in read}
    for first in range(0, len(indices), reader.BLOCK_ROWS):
        rows = slice(first, first + reader.BLOCK_ROWS)
        part = _table_part(found, table, indices[rows], read)
        for name in read:
            whole[name][rows] = part[name]
    return {name: whole[name] for name in names}


def _chosen(given: Sequence[str] | str | None, known: Sequence[str], noun: str) -> list[str]:
    """The names that a caller has given, or else all that are known. Refuses any other."""
    names = [given] if isinstance(given, str) else [*(known if given is None else given)]
    for name in names:
        if name not in known:
            close = get_close_matches(str(name), known, 5, 0)
            raise InputError(f"there is no {noun} {name!r}; the nearest are {', '.join(close)}")
    return names


def _table_part(
    found: reader.Results, table: str, indices: np.ndarray, names: list[str] | None = None
) -> dict[str, np.ndarray]:
    """Some rows of one of the TABLES, with at least the columns that have these names."""
    if table in ("candidates", "sources"):
        return _columns(found.rows(indices, names or None))
    stages, two_f = found.details(indices)
    if table == "stages":
        return _columns(stages)
    numbers = np.array(found.segments)[: two_f.shape[1]]
    return {"segment": np.broadcast_to(numbers, two_f.shape), "two_f": two_f}


def posterior(
    path: str | os.PathLike[str],
    rows: Sequence[str | int] | str | int = (),
    samples: int = 2000,
    job: str | os.PathLike[str] | None = None,
) -> dict[str, np.ndarray]:
    """Posterior samples of a result file's survivors, or of rows given by name or number.

    The columns are those of the `posterior` command, and nothing is written. Raises InputError,
    or CandidateError if the data no longer hold a row's signal.
    """
    from .commands.posterior import chosen_rows, row_samples

    results = reader.read_results(Path(path).expanduser())
    parts = [np.empty(0, SAMPLES)]
    indices = chosen_rows(results, np.atleast_1d(np.array(rows, object)).tolist(), samples)
    for name, found, _ in row_samples(results, indices, samples, Path(job) if job else None):
        if isinstance(found, CandidateError):
            raise CandidateError(f"{name}: {found}")
        parts.append(found)
    return _columns(np.concatenate(parts))


def _columns(table: np.ndarray) -> dict[str, np.ndarray]:
    """A structured array's fields, with text as str. Equal texts are one object."""
    decode = np.vectorize(cache(lambda text: text.decode(errors="replace")), [object])
    fields = {name: table[name] for name in table.dtype.names or ()}
    return {name: decode(c) if c.dtype.kind == "S" else c for name, c in fields.items()}


def _job_from(keys: Mapping[str, Any]) -> Job:
    """The job that a dict describes, checked as a file would be. Paths start at this folder."""
    candidates = keys.get("candidates") or {}
    if isinstance(candidates, Mapping):
        candidates = {"file": "unused", **candidates}
    return _checked({"output": "unused", **keys, "candidates": candidates}, Job, "the job")


def _with_region(job: Job, region: Any, search: Any) -> Job:
    """The job with these keys of `candidates.region` and `candidates.search` before its own."""
    keys = asdict(job.candidates)
    if job.candidates.region.f0 is DEFAULT_F0:  # the job gave none, and a `search` may set another
        keys["region"]["f0"] = None
    for name, given in {"region": region, "search": search}.items():
        if not isinstance(given, Mapping | None):
            raise InputError(f"{name} is {given!r}; give a dict with the keys of candidates.{name}")
        keys[name] |= given or {}
    return replace(job, candidates=_checked(keys, CandidateSettings, "follow_up"))


def _with_plugins(job: Job, vetoes: Any, models: Any) -> Job:
    """The job with these plug-ins after its own. Raises InputError unless all are functions."""
    plugins = job.followup.plugins
    try:
        plugins = PluginSettings(
            plugins.path, (*plugins.vetoes, *vetoes), (*plugins.models, *models)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"give vetoes and models as lists of functions: {error}") from None
    for key in ("vetoes", "models"):
        plugins.functions(key)
    return replace(job, followup=replace(job.followup, plugins=plugins))


def _checked(keys: dict[str, Any], kind: type[T], name: str) -> T:
    """The settings of this `kind` that a dict describes. Each fault begins with `name`."""
    try:
        return parse_yaml(dump_yaml(keys), kind, name, Path.cwd())
    except YAMLError as error:
        raise InputError(f"{name}: give numbers, text, lists and dicts ({error})") from None
    except InputError as error:
        raise InputError(*(re.sub(r", line \d+", "", f, count=1) for f in error.faults)) from None
