"""The `report` command: a result file as one HTML page."""

import logging
import re
from contextlib import ExitStack
from pathlib import Path

from ..base.errors import InputError, Status
from ..base.paths import replacing
from ..batch.protected import refuse_stored_input
from ..job import read_job
from ..report.content import content
from ..report.exports import LATEX_TITLE, LINES_TITLE
from ..report.page import render
from ..results.reader import read_results

log = logging.getLogger(__name__)

PLOTS = 100  # candidates whose plots go back to the data: each costs up to a band's reading
DOCTYPE = b"<!doctype html"
TITLES = {"lines": LINES_TITLE, "latex": LATEX_TITLE}
OTHER_FORMATS = re.compile(r"\.(pdf|e?ps|png|jpe?g|svg|docx?|odt|tex|md|txt|csv|xlsx?|json)", re.I)


def report(
    path: Path,
    output: Path | None = None,
    plots: float | None = None,
    job: Path | None = None,
    lines: Path | None = None,
    latex: Path | None = None,
    vetoed: bool = False,
) -> int:
    """Write the report of a result file, by default beside it.

    `plots` may be infinite. `job` is a job file that says where the data are now. `lines` gets the
    unlisted lines that were found, and `latex` a table of the survivors and any `vetoed` causes.
    """
    if vetoed and not latex:
        raise InputError("--vetoed adds to the table of --latex; give that too")
    results = read_results(path)
    named = read_job(job) if job else None
    output = output or results.path.with_suffix(".html")
    exports = {key: file for key, file in {"lines": lines, "latex": latex}.items() if file}
    if len({file.resolve() for file in (output, *exports.values())}) <= len(exports):
        raise InputError("--output, --lines and --latex must name different files")
    for key, file in {"output": output, **exports}.items():
        refuse_stored_input(file, f"--{key}", results, job)
    for key, file in exports.items():
        _check_export(file, key)
    with ExitStack() as stack:
        page = stack.enter_context(replacing(output))
        _check_output(output)
        beside = {key: stack.enter_context(replacing(file)) for key, file in exports.items()}
        data = content(results, PLOTS if plots is None else plots, named)
        for key, file in beside.items():
            text = data["list"]["latex_with_vetoed" if key == "latex" and vetoed else key]
            file.write_text(text, encoding="utf-8")
        if data["list"]["weaker_causes"]:  # so long a table would swell the page
            del data["list"]["latex_with_vetoed"]
        page.write_text(render(data), encoding="utf-8")
    for note in data["notes"]:
        log.warning(note)
    print(f"wrote {', '.join(map(str, (output, *exports.values())))}")
    return Status.FINISHED


def _check_export(file: Path, key: str) -> None:
    """Refuse to replace anything but an earlier export of this kind."""
    if not file.parent.is_dir():
        raise InputError(f"{file}: its folder does not exist; choose another --{key}")
    if file.exists() and not _begins_with(file, TITLES[key].encode()):
        raise InputError(f"{file}: exists, and no report has written it; choose another --{key}")


def _check_output(output: Path) -> None:
    """Refuse a name that promises another format, and to replace anything but a web page."""
    if OTHER_FORMATS.fullmatch(output.suffix):
        raise InputError(
            f"{output}: the report is HTML, not {output.suffix[1:].upper()}; give --output a name "
            "that ends in .html, and print the page from a browser if you need a PDF"
        )
    if output.exists() and not _begins_with(output, DOCTYPE):
        raise InputError(f"{output}: exists, and is not an earlier report; choose another --output")


def _begins_with(path: Path, start: bytes) -> bool:
    """Whether this is a file that is empty, or begins so in any case."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(start)).lower() in (start.lower(), b"")
