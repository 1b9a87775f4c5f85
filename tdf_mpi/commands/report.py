"""The `report` command: a result file as one HTML page."""

import logging
import re
from contextlib import ExitStack
from pathlib import Path

from ..base.errors import InputError, Status
from ..base.paths import replacing
from ..batch.protected import refuse_stored_input
from ..job import parse_job, read_job
from ..report.content import content
from ..report.exports import TITLES
from ..report.page import render
from ..results.reader import read_results

log = logging.getLogger(__name__)

PLOTS = 100  # candidates whose plots go back to the data: each costs up to a band's reading
BEGINNINGS = {"output": "<!doctype html", **TITLES}  # of the file of each option
OTHER_FORMATS = re.compile(r"\.(pdf|e?ps|png|jpe?g|svg|docx?|odt|tex|md|txt|csv|xlsx?|json)", re.I)


def report(
    path: Path,
    output: Path | None = None,
    plots: float | None = None,
    job: Path | None = None,
    vetoed: bool = False,
    **exports: Path | None,
) -> int:
    """Write the report of a result file, by default beside it.

    `plots` may be infinite. `job` is a job file that says where the data are now. The `exports`
    are further files to write, by their keys in TITLES. The LaTeX table may have `vetoed` causes.
    """
    files = {key: file for key, file in exports.items() if file}
    if vetoed and "latex" not in files:
        raise InputError("--vetoed adds to the table of --latex; give that too")
    results = read_results(path)
    if "limits" in files and not (results.is_campaign and parse_job(results.job).campaign.band):
        raise InputError(f"--limits: {path} is not the file of a campaign with campaign.band")
    if "cff" in files and results.is_campaign:
        raise InputError(f"--cff: {path} is a campaign's, whose signals are not in the data")
    named = read_job(job) if job else None
    output = output or results.path.with_suffix(".html")
    if len({file.resolve() for file in (output, *files.values())}) <= len(files):
        raise InputError(f"--output and --{' and --'.join(files)} must name different files")
    if OTHER_FORMATS.fullmatch(output.suffix):
        raise InputError(
            f"{output}: the report is HTML, not {output.suffix[1:].upper()}; give --output a name "
            "that ends in .html, and print the page from a browser if you need a PDF"
        )
    files = {"output": output, **files}
    for key, file in files.items():
        refuse_stored_input(file, f"--{key}", results, job)
        _check_place(file, key)
    with ExitStack() as stack:
        partials = {key: stack.enter_context(replacing(file)) for key, file in files.items()}
        page = partials.pop("output")
        data = content(results, PLOTS if plots is None else plots, named)
        for key, file in partials.items():
            text = data["list"]["latex_with_vetoed" if key == "latex" and vetoed else key]
            file.write_text(text, encoding="utf-8")
        del data["list"]["cff"]
        if data["list"]["weaker_causes"]:  # so long a table would swell the page
            del data["list"]["latex_with_vetoed"]
        page.write_text(render(data), encoding="utf-8")
    for note in data["notes"]:
        log.warning(note)
    print(f"wrote {', '.join(map(str, files.values()))}")
    return Status.FINISHED


def _check_place(file: Path, key: str) -> None:
    """Refuse to replace anything but an earlier file of the option `key`."""
    if not file.parent.is_dir():
        raise InputError(f"{file}: its folder does not exist; choose another --{key}")
    if file.exists() and not _begins_with(file, BEGINNINGS[key].encode()):
        raise InputError(f"{file}: exists, and no report has written it; choose another --{key}")


def _begins_with(path: Path, start: bytes) -> bool:
    """Whether this is a file that is empty, or begins so in any case."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(start)).lower() in (start.lower(), b"")
