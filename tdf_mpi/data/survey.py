"""What a job has found out about its data, which do not state it themselves."""

import json
from dataclasses import asdict, dataclass

from ..job.data import Edges
from .heterodyne import FftGrid, Timing
from .observation import STRAIN_UNIT


@dataclass(frozen=True)
class Survey:
    """The tree's edges and FFT grids, how they were found (by topic), and what is amiss."""

    edges: Edges
    grids: tuple[FftGrid, ...] = ()
    findings: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()
    strain_unit: float = STRAIN_UNIT  # see `Observation`

    def to_json(self) -> str:
        """The survey as a result file stores it."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Survey":
        """The inverse of `to_json`."""
        stored = json.loads(text)
        grids = (
            FftGrid(**grid | {"timings": tuple(Timing(*timing) for timing in grid["timings"])})
            for grid in stored["grids"]
        )
        findings = tuple((topic, text) for topic, text in stored["findings"])
        unit = stored.get("strain_unit", STRAIN_UNIT)
        return cls(stored["edges"], tuple(grids), findings, tuple(stored["warnings"]), unit)
