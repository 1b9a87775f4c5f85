"""Columns that describe a source in ways that the follow-up does not model."""

import logging
import re
from pathlib import Path

import numpy as np

log = logging.getLogger(__name__)

UNMODELLED = {  # patterns of titles, spelt as in header.SPELLINGS
    "higher derivatives": r"f[3-9](dot)?|fdddot",
    "an orbit without asini": r"(orbit|orbital)?(period|tp|tasc|ecc|eccentricity|argp)|porb|pb|a1",
    "an orbit that changes": r"(pb|om|a1|x|e|ecc|eps[12])dot|fb[1-9]|gamma",
}


def is_unmodelled(spelling: str) -> bool:
    """Whether a title is that of such a column."""
    return bool(re.fullmatch("|".join(UNMODELLED.values()), spelling))


def warn_of_unmodelled(path: Path, columns: dict[str, np.ndarray]) -> None:
    """Warn once if any of these columns, by the spellings of their titles, is not zero."""
    given = {title: np.nan_to_num(values) != 0 for title, values in columns.items()}
    if titles := [title for title in given if given[title].any()]:
        kinds = [
            kind
            for kind, pattern in UNMODELLED.items()
            if any(re.fullmatch(pattern, title) for title in titles)
        ]
        log.warning(
            "%s: %s is not zero in %d of its rows, but tdf_mpi does not model %s; they are "
            "followed up as if it were, and a true source among them may be dismissed",
            path,
            " or ".join(titles),
            np.any([given[title] for title in titles], axis=0).sum(),
            " or ".join(kinds),
        )
