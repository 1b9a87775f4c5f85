"""The pipeline's dimensionless units, which end here."""

from pathlib import Path
from typing import Any

import numpy as np

from ..job.data import FPO_TOLERANCE, TreeSettings
from .rows import Rows

OMEGA_MARGIN = 0.5  # beyond 0 to π: a candidate moved to the reference segment can leave its band


def to_hertz(omega: Any, omega_dot: Any, edge: Any, dt: float) -> tuple[Any, Any]:
    """f0 and f1 from ω = 2π (f0 - edge) dt and ω̇ = π f1 dt²."""
    return edge + omega / (2 * np.pi * dt), omega_dot / (np.pi * dt**2)


def pipeline_rows(
    path: Path, places: Any, data: TreeSettings, band: Any, point: np.ndarray, **columns: Any
) -> Rows:
    """Rows from the columns ω, ω̇, δ and α of `point`. A single band may have the number NaN."""
    omega, omega_dot, delta, alpha = np.asarray(point, float).T
    far = abs(omega - np.pi / 2) > np.pi / 2 + OMEGA_MARGIN
    edge = data.edge_of(np.nan_to_num(band))
    f0, f1 = to_hertz(np.where(far, np.nan, omega), omega_dot, edge, data.dt)
    rows = Rows.of(path, places, band=band, f0=f0, f1=f1, alpha=alpha, delta=delta, **columns)
    rows.refuse(
        far,
        omega,
        "the frequency {} is not the pipeline's ω, which lies between 0 and π; "
        "a list in Hz needs the header f0,f1,alpha,delta,ref_gps, or its columns' numbers under "
        "candidates.columns",
    )
    return rows


def check_fpo(rows: Rows, stated: np.ndarray, data: TreeSettings) -> None:
    """Note a fault for each row whose band does not begin where the job puts it."""
    band = rows.numbers["band"]
    if data.fpo is not None:
        expected, advice = data.fpo, f"data.fpo is {data.fpo:.10g}; correct that, or the list"
    elif data.single_band:
        expected, advice = data.fpo_of(data.band), "the labelled band does not; correct data.band"
    else:
        expected = data.fpo_of(band)
        advice = "data.dt and data.overlap put it elsewhere; give those of the search"
    wrong = abs(stated - expected) > FPO_TOLERANCE * stated
    rows.refuse(wrong, stated, "its band begins at {} Hz, but " + advice)
