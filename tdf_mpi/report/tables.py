"""Result rows as text for a terminal."""

import numpy as np

LISTED = 20  # survivors at the end of a run


def survivor_table(rows: np.ndarray) -> str:
    """The strongest survivors among rows of /candidates."""
    rows = rows[rows["verdict"] == b"survived"]
    rows = rows[np.argsort(-rows["two_f"], kind="stable")]
    names = [name.decode() for name in rows["name"][:LISTED]]
    width = max(map(len, ["survivor", *names]))
    lines = [
        f"{'survivor':{width}}{'f0 (Hz)':>17}{'f1 (Hz/s)':>16}{'alpha':>11}{'delta':>11}{'2F':>10}"
    ]
    lines += [
        f"{name:{width}}{row['f0']:17.9f}{row['f1']:16.6e}"
        f"{row['alpha']:11.6f}{row['delta']:11.6f}{row['two_f']:10.1f}"
        for name, row in zip(names, rows, strict=False)
    ]
    if len(rows) > LISTED:
        lines.append(f"and {len(rows) - LISTED} more")
    return "\n".join(lines)
