"""What a result file depends on, so that a job continues only its own."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..base.digests import CONTENT, LINES, digest, digest_by_detector
from ..base.errors import InputError
from ..data.gwosc.strain import StrainData
from ..data.sft.data import SftData
from ..job import Job
from ..results.columns import FORMAT_VERSION
from ..results.reader import Results, read_results
from ..results.trial import Trial
from ..rows.declaring import columns_of
from ..rows.outcome import Outcome
from .inputs import Inputs, as_campaign, inputs_of

# Keys that cannot change a result. Files count by their content, so a job's folder may be moved.
IGNORED = (
    "parallel",
    "output",
    "simulate",
    "campaign.output",
    "data.root",
    "data.sfts",
    "data.strain",
    "data.cache",
    "data.fft_starts",
    "candidates.file",
    "lines",
    "injections",
    "followup.plugins.path",
)
FOR_CAMPAIGNS = ("threshold", "mismatch")  # the keys of the search that a job does not read
FAULTS_LISTED = 10
ADVICE = "run with --replace to discard it, or choose another output"
REDO = "run with --redo-changed to follow those rows up again, and keep the others"


class Assignment(NamedTuple):
    """What goes into one result file: a job, its campaign, or a shard of either."""

    inputs: Inputs  # whose job has that file as its output
    fingerprint: dict[str, str]


def output_of(job: Job, campaign: bool) -> Path:
    """The result file of a job, or of its campaign."""
    return job.campaign_output if campaign else job.output


def whole_job(job: Job, path: Path, campaign: bool, survey_from: Path | None) -> Assignment:
    """Read the inputs of the job that the file at `path` gives, for itself or for its campaign.

    If `survey_from` is a result file, its survey is taken, so that all rows rest on the same.
    """
    survey = None
    with suppress(InputError):  # a faulty file is refused later, with the advice that suits it
        if survey_from and (results := read_results(survey_from)).program_version == __version__:
            survey = results.survey
    inputs = inputs_of(job, path, survey)
    inputs = as_campaign(inputs) if campaign else inputs
    return Assignment(inputs, fingerprint(inputs.job, inputs))


def own_results(path: Path, expected: dict[str, str], advice: str = ADVICE) -> Results:
    """An existing result file. Raises InputError unless it has this fingerprint, and takes rows."""
    try:
        results = read_results(path)
    except InputError as error:
        raise InputError(f"{error}; {advice}") from error
    if results.program_version != __version__:
        raise InputError(
            f"{path}: was made by tdf_mpi {results.program_version}, and this is {__version__}, "
            f"whose results may differ; finish it with that version, {advice}"
        )
    if changed := differences(results.fingerprint, expected):
        raise InputError(f"{path}: is another job's, for {'; '.join(changed)}; {advice}")
    names = [column.name for column in columns_of(Trial if results.is_campaign else Outcome)]
    if results.format_version != FORMAT_VERSION or [*results.units][1 : len(names) + 1] != names:
        raise InputError(f"{path}: its tables are not laid out as this program's; {advice}")
    return results


def fingerprint(job: Job, inputs: Inputs) -> dict[str, str]:
    """The program's version, the settings that change results, and digests of the inputs.

    The data are too large for that, so `data_checks.py` watches those that a job reads.
    """
    table, observation = inputs.candidates.table, inputs.observation
    # With SFTs a row's band only says which files there are.
    derived = ("origin", "band") if isinstance(observation, SftData) else ("origin",)
    listed = (table[name] for name in table.names if name not in derived)
    days = observation.days if isinstance(observation, StrainData) else ()
    return {
        "the version of tdf_mpi": __version__,
        **settings_of(job, inputs.is_campaign),
        "the number of candidates": str(len(table)),
        "the detectors": ", ".join(observation.detectors),
        "the number of segments": str(len(observation.numbers)),
        f"{CONTENT}the list of segments": digest(observation.segments, observation.origin_gps),
        f"{CONTENT}the candidate list": digest(*listed),
        f"{CONTENT}the lists of FFT starts": digest_by_detector(inputs.fft_starts),
        LINES: digest_by_detector(inputs.lines),
        f"{CONTENT}the list of injections": digest(inputs.injections),
        f"{CONTENT}the plug-ins' modules": digest(job.followup.plugins.sources()),
        f"{CONTENT}the open strain": digest(np.array([day.digest for day in days])),
    }


def settings_of(job: Job, campaign: bool) -> dict[str, str]:
    """The keys of a job, or of its campaign, that are set and change results."""
    unread = () if campaign else ("campaign.", *(f"candidates.search.{k}" for k in FOR_CAMPAIGNS))
    return {key: value for key, value in _settings(asdict(job)) if not key.startswith(unread)}


def differences(stored: dict[str, str], now: dict[str, str]) -> list[str]:
    """In words, how two fingerprints differ."""
    found = []
    for key in stored | now:
        before = stored.get(key, "not set")
        after = now.get(key, "not set")
        if before != after and key.startswith(CONTENT):
            found.append(f"the {key} has changed")
        elif before != after:
            found.append(f"{key} was {before}, and is now {after}")
    if len(found) > FAULTS_LISTED:
        found[FAULTS_LISTED:] = [f"and {len(found) - FAULTS_LISTED} more"]
    return found


def _settings(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """The keys that are set and matter, by their dotted names."""
    for name, value in section.items():
        if value is None or (key := prefix + name) in IGNORED:
            continue
        if isinstance(value, dict):
            yield from _settings(value, f"{key}.")
        else:
            yield key, str(value)
