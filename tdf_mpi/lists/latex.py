"""A table from a paper's LaTeX, as plain text."""

import re

from ..base.text_lines import HEAD

ROW = re.compile(r"^[^%#&\n]*&[^&\n]*&.*\\\\ *+(\[|\\|%|$)|^\\startdata\b", re.MULTILINE)
# AASTeX's rows of titles and units, which may share a line or take many.
TABLE_HEAD = re.compile(r"\\tablehead\b((?:(?!\\tablehead).)*?)\\startdata", re.DOTALL)
REMARK = re.compile(r"(?<!\\)%.*")
# What only sets the table's look, with any arguments; and the end of a row.
LAYOUT = re.compile(
    r"\\(hline|tableline|(top|mid|bottom)rule|startdata|enddata)\b|\\\\(\[[^\[\]]*\])?"
    r"|\\(c(mid)?(line|rule)(\(\w+\))?|[hv]?phantom|[hv]space|noalign|rowcolor)\{[^{}]*\}"
    r"|\\multicolumn\{1\}\{[^{}]*\}"
)
STYLE = re.compile(r"\\(text\w*|math\w*|mbox|emph|\w+head|num|si|rm|bf|it|left|right)(?![a-z])")
SYMBOLS = {
    r"\\times|\\cdot": "×",
    r"\\pm": "±",
    r"\^\{?\\circ\}?|\\degr?(ee)?": "°",
    r"\^\{?\\prime\\prime\}?": "″",
    r"\^\{?\\prime\}?": "′",
    r"\\mu\s*": "µ",
    r"\\[,;:! ]|~": " ",
    r"--": "-",
    r"[${}\\]": "",
}


def plain(cell: str) -> str:
    """A cell without its markup: `$-1.4\\times10^{-9}$` is `-1.4×10^-9`."""
    cell = STYLE.sub("", cell)
    for pattern, symbol in SYMBOLS.items():
        cell = re.sub(pattern, symbol, cell)
    return cell.strip()


def is_table(text: str) -> bool:
    """Whether the text begins with rows of LaTeX."""
    return bool(ROW.search(text, 0, HEAD))


def as_csv(text: str) -> str:
    """The rows with semicolons between their cells, and all other lines as comments."""
    return "\n".join(map(_line, TABLE_HEAD.sub(_head_rows, text).split("\n")))


def _head_rows(head: re.Match[str]) -> str:
    """The rows of a match of TABLE_HEAD with a line each, in as many lines as it had."""
    rows = REMARK.sub("", head[1]).replace("\n", " ").split("\\\\")
    rows = [row for row in rows if "&" in row]
    return "\n".join(rows) + "\n" * (head[0].count("\n") + 1 - len(rows))


def _line(line: str) -> str:
    is_comment = line.lstrip().startswith(("%", "#"))
    body = line if is_comment else REMARK.sub("", line)
    if "&" not in body:
        return line if is_comment else "% " + plain(line)
    cells = re.split(r"(?<!\\)&", LAYOUT.sub("", body))
    return ";".join(plain(cell).replace(";", ",") for cell in cells)
