"""The YAML job file, as frozen dataclasses. To add a key, add a field."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from ..physics.detectors import DetectorName
from .campaign import CampaignSettings
from .candidates import CandidateSettings
from .data import DataSettings, StrainSettings
from .followup import FollowupSettings
from .parallel import ParallelSettings
from .simulate import SimulateSettings
from .yaml_file import dump_yaml, parse_yaml, read_yaml

__all__ = ["Job", "dump_job", "parse_job", "read_job", "read_yaml"]


@dataclass(frozen=True, kw_only=True)
class Job:
    """A whole job, with absolute paths. `load_inputs` finds out whether they exist."""

    data: DataSettings
    candidates: CandidateSettings
    lines: dict[DetectorName, tuple[Path, ...]] = field(default_factory=dict)
    injections: Path | None = None
    followup: FollowupSettings = field(default_factory=FollowupSettings)
    parallel: ParallelSettings = field(default_factory=ParallelSettings)
    simulate: SimulateSettings | None = None
    campaign: CampaignSettings = field(default_factory=CampaignSettings)
    output: Path
    details: bool = True  # whether the output has the tables of stages and segments
    compact: bool = False  # whether it leaves those out for a dismissed row

    def __post_init__(self) -> None:
        if isinstance(self.data, StrainSettings) and self.data.cache is None:
            object.__setattr__(self, "data", replace(self.data, cache=self.output.parent / "sfts"))

    @property
    def campaign_output(self) -> Path:
        """The result file of its campaign."""
        return self.campaign.output or self.output.with_name("campaign.h5")

    @property
    def lists(self) -> dict[str, tuple[Path, ...]]:
        """The paths and globs of all its lists, by their keys."""
        return {
            "candidates.file": self.candidates.file,
            "injections": (self.injections,) if self.injections else (),
            **{f"lines.{detector}": patterns for detector, patterns in self.lines.items()},
        }


def read_job(path: str | Path) -> Job:
    """The job in a file. Raises InputError with all of its faults."""
    return read_yaml(path, Job)


def dump_job(job: Job) -> str:
    """The job as YAML, with every default filled in."""
    return dump_yaml(job)


def parse_job(text: str) -> Job:
    """The inverse of `dump_job`."""
    return parse_yaml(text, Job, "the stored job", Path.cwd())
