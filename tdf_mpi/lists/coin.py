"""Today's coincidence files, coin_BBBB_H.h5."""

import math
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.faults import Faults
from ..job.data import FPO_TOLERANCE, TreeSettings
from .rows import MAX_ROWS, Rows
from .units import pipeline_rows

FIELDS = ["avg_f", "avg_fdot", "avg_dec", "avg_ra", "w", "avg_snr"]
STATED = ("band", "fpo", "dt", "nod", "overlap")
HARMLESS = ("shift", "cseg", "n_ccell_trigs", "trig_mns")  # which triggers made a coincidence


def read_coin(path: Path, data: TreeSettings) -> Rows:
    """The rows of all cell shifts, after checking the search's settings against the job."""
    try:
        stated, ref_segment, places, values, fields = _load(path)
    except (
        OSError,
        KeyError,
        ValueError,
        TypeError,
        IndexError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise InputError(
            f"{path}: is truncated or damaged ({str(error)[:100]}); restore the file"
        ) from None
    _check(stated, path, data)
    point, (w, snr) = values[:, :4], np.where(np.isfinite(values), values, np.nan)[:, 4:].T
    point[:, 1] *= np.pi * data.dt**2  # this format alone has Hz/s
    rows = pipeline_rows(path, places, data, stated["band"], point, coincidences=w, snr=snr)
    rows.refuse(~np.isfinite(point).all(1), point.sum(1), "has {} for a number; restore the file")
    rows.ref_segment = ref_segment
    rows.left_out = sorted(fields - {*FIELDS, *HARMLESS})
    return rows


def _load(path: Path) -> tuple[dict[str, float], int, list[str], np.ndarray, set[str]]:
    """The search's settings, its reference segment, each row's place and FIELDS, and all fields."""
    import h5py

    places, parts = [], [np.empty((0, len(FIELDS)))]
    fields = set[str]()
    with h5py.File(path, "r", locking=False) as file, np.errstate(invalid="ignore"):
        if "search_par" not in file.attrs or "copts" not in file.attrs:
            raise InputError(
                f"{path}: is HDF5, but lacks the attributes search_par and copts of a "
                "coincidence file; give the pipeline's coin_*.h5"
            )
        stated = {key: float(np.ravel(file.attrs["search_par"])[0][key]) for key in STATED}
        ref_segment = int(np.ravel(file.attrs["copts"])[0]["refr"])
        for name in sorted(name for name in file if name.startswith("coinc_")):
            if not isinstance(file[name], h5py.Dataset):
                raise ValueError(f"{name} is not a dataset")
            if (count := file[name].size or 0) > MAX_ROWS:
                raise ValueError(f"{name} claims {count} rows")
            if count:
                fields.update(file[name].dtype.names or ())
                records = file[name].fields(FIELDS)[:]
                parts.append(np.column_stack([records[key].astype(float) for key in FIELDS]))
                places += [f"{name}[{index}]" for index in range(count)]
    return stated, ref_segment, places, np.concatenate(parts), fields


def _check(stated: dict[str, float], path: Path, data: TreeSettings) -> None:
    """Refuse a file whose search had other settings than the job."""
    faults = Faults()
    for key in ("dt", "nod") if data.fpo is not None else ("dt", "nod", "overlap"):
        if not math.isclose(stated[key], ours := getattr(data, key), rel_tol=1e-6):
            faults.add(
                f"{path}: was searched with {key} {stated[key]:g}, but data.{key} is {ours:g}; "
                "correct the job, or give the lists of these data"
            )
    faults.check()
    fpo = data.fpo_of((data.band or 0) if data.single_band else stated["band"])
    if not math.isclose(stated["fpo"], fpo, rel_tol=FPO_TOLERANCE):
        raise InputError(
            f"{path}: its band begins at {stated['fpo']:.10g} Hz, but the job's at {fpo:.10g} Hz; "
            "set data.fpo, or leave the file out"
        )
