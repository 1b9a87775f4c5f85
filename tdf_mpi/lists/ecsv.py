"""The units of an ECSV table, which stand in the YAML above its header."""

import re

from ..base.errors import InputError
from ..base.text_lines import Part
from .titles import title_of

START = re.compile(r'^"?# *%ECSV', re.MULTILINE | re.IGNORECASE)
YAML_LINE = re.compile(r'^"?#(?![ #]*%ECSV|#)(.*?)"?[,;\t]*$', re.MULTILINE | re.IGNORECASE)


def ecsv_units(part: Part, line: int, titles: list[str]) -> list[str] | None:
    """The unit of each of the titles in a header's line; None if the table is not ECSV."""
    above = part.head(line - 1)
    if not (start := START.search(above)):
        return None
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    try:
        columns = get_header_from_yaml(YAML_LINE.findall(above, start.start()))["datatype"]
        units = {title_of(str(one["name"])).word: str(one.get("unit", "")) for one in columns}
        return [units[title_of(title).word] if title else "" for title in titles]
    except (YamlParseError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{part.place(line)}: the ECSV description above this header is damaged, or lacks one "
            "of its columns, so the units are not known; write the table again"
        ) from None
