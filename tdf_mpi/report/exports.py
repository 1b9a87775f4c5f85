"""What a report gives to take away: the lines that were found, and the survivors."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..physics.detectors import DETECTORS
from ..physics.fisher import AMPLITUDES
from ..physics.parameters import ALWAYS, PARAMETERS
from ..physics.source import Source
from ..results.sources import LINE_GAP, Sources, failed_first
from ..rows.outcome import has_timing_noise
from .tables import as_measured, printable

# Each file begins so. Only such a file is ever replaced.
TITLES = {
    "lines": "% Unlisted lines that tdf_mpi found",
    "latex": "% Survivors of a follow-up by tdf_mpi",
    "cff": "% Surviving sources of a follow-up by tdf_mpi",
    "limits": "f_low,f_high,h0_90,h0_95,sigma_h0_90",
}
LAL_NAMES = {
    **{"alpha": "Alpha", "delta": "Delta", "f0": "Freq", "ref_gps": "refTime"},
    **{f"f{order}": f"f{order}dot" for order in range(1, 5)},
    **{"asini": "orbitasini", "period": "orbitPeriod", "tp": "orbitTp"},
    **{"ecc": "orbitEcc", "argp": "orbitArgp"},
}
GLITCH_REACH = 600_000_000  # s before and after a glitch, in which its star is there: 19 years
SYMBOLS = {
    "f0": "$f_0$",
    "f1": r"$\dot{f}$",
    "f2": r"$\ddot{f}$",
    "f3": "$f^{(3)}$",
    "f4": "$f^{(4)}$",
    "alpha": r"$\alpha$",
    "delta": r"$\delta$",
    "asini": r"$a \sin i$",
    "period": r"$P_\mathrm{orb}$",
    "tp": "$t_p$",
    "ecc": "$e$",
    "argp": r"$\omega$",
}
REASONS = {  # by the first test that a cause fails
    "known_lines": "known line",
    "doppler_off": "no Doppler shift",
    "echoes": "outside the region",
    "growth": "not persistent",
    "detectors": "detectors disagree",
    "background": "loud background",
    "plugin": "plug-in",
}
ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def line_list(
    causes: Sources, unlisted: np.ndarray, ranges: Mapping[int, tuple[float, float]]
) -> str:
    """The causes that a mask calls `unlisted`, in the seven columns of a list of known lines.

    `ranges` has each line's lowest and highest Hz, by the row that stands for it.
    """
    text = [
        TITLES["lines"],
        "% frequency (Hz), type, offset, first index, last index, left width, right width, comment",
    ]
    for number in sorted(np.flatnonzero(unlisted), key=lambda k: causes.rows["line_frequency"][k]):
        row = causes.rows[number]
        count = int(causes.counts[number])
        low, high = ranges.get(causes.indices[number], [row["line_frequency"]] * 2)
        centre = (low + high) / 2
        width = (high - low + LINE_GAP) / 2
        each = {name: np.nan_to_num(row[f"two_f_{name.lower()}"]) for name in DETECTORS}
        where = f"; loudest in {max(each, key=each.__getitem__)}" if any(each.values()) else ""
        comment = f"vetoed {count} row{'s' * (count > 1)}{where}"
        text.append(f"{centre:.6f},0,0,1,1,{width:.6f},{width:.6f},{comment}")
    return "\n".join([*text, ""])


def injection_sources(causes: Sources) -> str:
    """The surviving causes, as LALSuite's --injectionSources reads them from a file."""
    text, count = [TITLES["cff"]], 0
    for index, row in zip(causes.indices, causes.rows, strict=True):
        if row["verdict"] != b"survived":
            continue
        text += ["", f"% row {index}, {printable(row['name'])}, with 2F = {row['two_f']:.1f}"]
        if has_timing_noise(row) or row["fitted_phases"]:
            text.append("% Its 2F needs fitted phases or timing noise, which are not given here.")
        for section in _lal_sections(row):
            text += [f"[TS{count}]", *(f"{key} = {value}" for key, value in section.items())]
            count += 1
    return "\n".join([*text, ""])


def _lal_sections(row: np.void) -> list[dict[str, Any]]:
    """A row's source by LALSuite's keys. One that glitches is two, which follow each other."""
    source = Source.from_columns(row)
    amplitude = {name: float(row[name]) for name in AMPLITUDES}
    if row["model"] == b"transient":
        window = _window(row["transient_gps"], row["transient_seconds"])
        return [_lal_keys(source) | amplitude | window]
    if not (when := source.glitch_gps):
        return [_lal_keys(source) | amplitude]
    before, after = source.sides
    # The two waves are in phase at the glitch.
    cycles = before.cycles(when - source.ref_gps) - after.cycles(when - source.ref_gps)
    turned = amplitude | {"phi0": (amplitude["phi0"] + math.tau * cycles) % math.tau}
    return [
        _lal_keys(before) | amplitude | _window(when - GLITCH_REACH, GLITCH_REACH),
        _lal_keys(after) | turned | _window(when, GLITCH_REACH),
    ]


def _lal_keys(source: Source) -> dict[str, Any]:
    """The parameters that a steady source has, by LALSuite's keys."""
    return {key: value for n, key in LAL_NAMES.items() if (value := getattr(source, n)) is not None}


def _window(gps: float, seconds: float) -> dict[str, Any]:
    """LALSuite's keys for a wave that lasts so long from this time."""
    times = {"transientStartTime": round(gps), "transientTau": round(seconds)}
    return {"transientWindowType": "rect"} | times


def latex_table(causes: Sources, total: int, with_vetoed: bool) -> str:
    """A tabular of the surviving causes by rising frequency, and then perhaps the vetoed ones.

    If the file has a larger `total` of such causes, the table says how many it leaves out.
    """
    placed = causes.placed
    vetoed = placed["verdict"] == b"vetoed"
    order = np.lexsort((placed["f0"], vetoed))[: None if with_vetoed else np.sum(~vetoed)]
    rows = as_measured(placed[order])
    columns = {"Name": [_escaped(printable(name)) for name in rows["name"]]}
    for name, parameter in PARAMETERS.items():
        if name in ALWAYS or np.nan_to_num(rows[name]).any():
            unit = re.sub(r"\^(\d)", r"$^\1$", parameter.unit)
            title = SYMBOLS.get(name, _escaped(name)) + (f" ({unit})" if unit else "")
            columns[title] = [*map(_measured, rows[name], rows[f"sigma_{name}"])]
    columns["Epoch (GPS)"] = [np.format_float_positional(t, trim="-") for t in rows["ref_gps"]]
    columns[r"$2\mathcal{F}$"] = [f"{two_f:.1f}" for two_f in rows["two_f"]]
    columns["$h_0$"] = [*map(_measured, rows["h0"], rows["sigma_h0"])]
    if not np.isin(rows["model"], [b"steady", b""]).all():
        columns["Model"] = [*map(printable, rows["model"])]
    alignment = "l" + "r" * (len(columns) - 1)
    if with_vetoed:
        columns["Kind"] = causes.kinds[order].tolist()
        columns["Rows"] = [*map(str, causes.counts[order])]
        columns["Verdict"] = [*map(_verdict, rows)]
        alignment += "lrl"
    header, *body = (
        " & ".join(row) + r" \\" for row in [columns, *zip(*columns.values(), strict=True)]
    )
    if weaker := total - len(rows):
        body.append(rf"\multicolumn{{{len(columns)}}}{{l}}{{and {weaker} weaker}} \\")
    lines = [
        f"{TITLES['latex']}. In brackets is the standard error of the last digits.",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\hline", header, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
    ]
    return "\n".join([*lines, ""])


def _verdict(row: np.void) -> str:
    """A cause's verdict, with the reason for a veto in a few words."""
    if row["injection"]:
        return _escaped(f"injection {printable(row['injection'])}")
    (test,) = failed_first(np.array([row]))
    return f"vetoed: {REASONS[test]}" if test else printable(row["verdict"])


def _measured(value: float, error: float) -> str:
    """A number down to its error's second digit, as $-1.2345(67) \\times 10^{-10}$."""
    if not math.isfinite(value):
        return "--"
    error = error if 0 < error < math.inf else 0.0
    size = max(abs(value), error)
    power = math.floor(math.log10(size)) if 0 < size < 1e-3 else 0
    value /= 10**power
    error /= 10**power
    if error:
        decimals = max(1 - math.floor(math.log10(error)), 0)
        text = f"{value:.{decimals}f}({error * 10**decimals:.0f})"
    else:
        text = f"{value:.12g}"
    return rf"${text} \times 10^{{{power}}}$" if power else f"${text}$"


def _escaped(text: str) -> str:
    """Text that LaTeX prints as it is, also at the start of a row."""
    escaped = text.translate(str.maketrans(ESCAPES))
    return f"{{}}{escaped}" if escaped.startswith(("[", "*")) else escaped
