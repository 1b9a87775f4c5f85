"""From titled values to rows, be they a table's columns, a file's keys or a FITS table.

One rule holds for all lists: what a file gives is used, or is harmless, or is named in a warning.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from ..base.errors import Faults, InputError
from ..physics.pulsar import from_ecliptic
from .comments import Setting
from .quantities import scale_of, to_gps, value_of
from .rows import ROUNDING, Rows
from .titles import ECLIPTIC, OF_ORBIT, OF_SOURCE, SPELLINGS, STRICT, Hints, Title, lacking

ALTERNATIVES = {"tasc": ("tp",), "tp": ("tasc",), "longitude": ("alpha", "delta")}

# The following patterns are of titles as `Title.word` spells them.
# Terms of a source that a list cannot give to the follow-up. They are harmless while they are zero.
TERMS = {
    "a higher derivative": r"f[5-9](dot)?",
    "an orbit that changes": r"(pb|om|a1|x|e|ecc|eps[12])dot|fb[1-9]\d*|gamma|mtot",
    "a glitch": r"deltaf[012]\d?|tglitch\d?|glitch(gps|f0|f1)|theta0idx",
    "a transient": r"transient.*|(t0|tau)m[lp]",
    "a delay": r"sourcedeltat",
}
HARMLESS = (
    # Labels and remarks.
    r"|id|idx|index|i|no|nr|number|row|rank|serial|label|name|origin|kind|candidate|outlier",
    r"source|pulsar|psr[jb]?|(comment|note|remark)s?|verdict|reason|hemi(sphere)?|band",
    # Statistics, uncertainties and amplitudes, all of which the follow-up finds anew.
    r"(max|mean|sum|coh)?(2f|twof).*|(log10|log|ln)?(bt?sgl?|bstat).*|lnlike|n(c|count)([a-z]\d)?(rec)?",
    r"snr.*|w|coincidences|fap|falsealarm|pvalue|significance|lseg|(sigma|err).+|.+(err|error)",
    r"d?(h0|cosi|psi|phi0|aplus|across)|cosiota|iota|ellipticity|[a-e]d|f[ab]|sinvtsft|ampfisher",
    # Who wrote the file, and when.
    r"date|time(stamp)?written|created|user|hostname|version|pyfstat|lal\w*|startedsearch",
    # The data that LALSuite's programs and PyFstat read or made, and the signals added to them.
    r"datafiles1?|sft(file|time)\w*|validatesftfiles|detectors|ifos?|h1|h2|l1|v1|g1|k1|tsft",
    r"(min|max|gps)?starttime1?|duration|totaltimespanned|timestampsfiles?|fmin|sftoverlap",
    r"window(param)?|\w*sqrts[xh]|noisesfts|(random)?inject\w*|randseed|\w*ephem(earth|sun)?",
    r"tdd\w*|hardwaretdd|framedesc|actuation(scale)?|exactsignal|generationmode",
    # Their grids, priors and segments. A row says where it lies among them.
    r"d?(alpha|delta|freq|f\ddot|orbit(asini|period|tp|argp|ecc))band|(alpha|delta|f\d)s",
    r"d(alpha|delta|freq|f\ddot|orbit(asini|period|tp|argp|ecc))|(alpha|delta|freq|f\ddot)seg",
    r"sky(region|gridfile|patch\w+|pointindex)|\w*partition\w*|grid(type1?|file)|lattice\w*",
    r"\w*(metric|mismatch)\w*|gamma2?refine|interpolation|strictspindownbounds|spindownage",
    r"(min|max)(braking|coverfreq)|theta(prior|initial)|type|(log10)?(lower|upper)|loc|scale",
    r"nsegs|nstacksmax|tstack|segment(list|info)|setupfile|binary|inputarrays|internalreftime",
    r"nglitch|dtglitchmin|(t0|tau)band|taumin|dt0|dtau|tcwfstatmapversion|(delta(f0|f1)|tglitch)s",
    # How they computed, ranked and wrote their results.
    r"fstat\w*|dterms(recalc)?|ssbprec(ision)?|\w*rngmed\w*|usenoiseweights|resampfftpowerof2",
    r"computebsgl|(lrs)?(fstar0(sc)?|olgx)|nc2fth|peakthrf|singlefstats|getmaxfperseg|loudest\w+",
    r"(num|frac)candidatestokeep|ncand1|\w*toplist\w*|clusteronscanline|\w+statistics?|print\w+",
    r"nsteps|ntemps|nwalkers|log10betamin|rhohatmax|clean|cudadevicename|c(kpt|ache)\w+",
    r"out(put\w*|dir|singlesft|sftbname)|fname\w+|log(file)?|workingdir|timercount",
    r"counttemplates|(simulate|time)search",
)
IS_HARMLESS = re.compile("|".join(HARMLESS))
OFF = re.compile(r"[\s'\"]*(|none|false|[+-]?nan|-+)[\s'\"]*", re.IGNORECASE)


class Legend:
    """Which title gives which quantity, and which quantities are the same for all rows.

    A quantity is taken from its column, or else from the file's `settings`, or else from the
    `defaults` of its format. Only the `usable` quantities are looked for among the titles.
    Raises InputError, which begins with `place`, if that does not describe a source.
    """

    def __init__(
        self,
        place: str,
        titles: Sequence[Title],
        hints: Hints,
        settings: Iterable[Setting] = (),
        defaults: dict[str, float] | None = None,
        usable: Collection[str] = SPELLINGS,
    ) -> None:
        self.titles, self._hints = titles, hints
        self.columns = {name: i for name, i in hints.identify(titles).items() if name in usable}
        given = {*self.columns, *(title.word for title in titles if title.word)}
        given.update(other for name in self.columns for other in ALTERNATIVES.get(name, ()))
        settings = [one for one in settings if not {one.title.name, one.title.word} & given]
        self.fixed = (defaults or {}) | _fixed_by(settings, place)
        if "asini" not in [*self.columns, *self.fixed, *hints.constants]:
            for name in OF_ORBIT:
                self.columns.pop(name, None)
                self.fixed.pop(name, None)
        self.unused = {i: t for i, t in enumerate(titles) if i not in self.columns.values()}
        self._left_out = _unused_settings(settings, self.fixed)
        self._check(place)

    def _check(self, place: str) -> None:
        """Refuse a quantity that is lacking, or stands twice, or has a unit that is not known."""
        faults = Faults()
        if missing := lacking([*self.columns, *self.fixed, *self._hints.constants]):
            faults.add(
                f"{place}: nothing gives {' or '.join(missing)}; add each to the list. For a "
                "table, candidates.columns can name its column, or candidates.constants its value"
            )
        words = [title.word for title in self.titles]
        for name, index in self.columns.items():
            title = self.titles[index]
            if name in STRICT and name not in self._hints.columns and words.count(title.word) > 1:
                faults.add(f"{place}: the header has two columns {name}; remove or rename one")
            if not scale_of(name, title.unit):
                faults.add(
                    f"{place}: {title.text.strip()!r} is in no known unit of {name}; "
                    "give Hz, Hz/s, Hz/s², seconds and radians"
                )
        faults.check()

    def rows(
        self, path: Path, places: Any, values: dict[str, Any], has_value: Callable[[int], Any]
    ) -> Rows:
        """The rows at these `places` of the file at `path`.

        `values` are the columns by their quantities' names, in the product's units. `has_value`
        tells of an unused title's index whether anything but zero stands under it.
        """
        rows = Rows.of(path, places, **self.fixed | values)
        rows.left_out = left_out((title, has_value(i)) for i, title in self.unused.items())
        rows.left_out += self._left_out
        hinted = self._hints.named(self.titles).keys() & self.columns.keys()
        rows.hints_used = {f"columns.{name}" for name in hinted}
        if "longitude" in values:
            _take_ecliptic(rows, values["longitude"], values["latitude"])
        if "epoch" in values:
            _take_epochs(rows, self.titles[self.columns["epoch"]].text, values["epoch"])
        f1 = rows.table["f1"]
        title = self.titles[self.columns["f1"]] if "f1" in values else None
        if title and title.word == "spindown" and (f1 > 0).any() and (f1 >= 0).all():
            rows.warnings.append(
                f"{title.text!r} is positive, and is read as a frequency that rises; "
                "if it falls, put a minus sign before the title"
            )
        return rows


def term_of(title: Title) -> str | None:
    """What a title that is not used would add to a source, if that is known."""
    if title.name in OF_ORBIT:
        return "an orbit without asini"
    return next((kind for kind, words in TERMS.items() if re.fullmatch(words, title.word)), None)


def is_set(cell: str) -> bool:
    """Whether a term's value is anything but zero, empty or switched off."""
    return not OFF.fullmatch(cell) and value_of(cell, "") != 0


def left_out(unused: Iterable[tuple[Title, bool]]) -> list[str]:
    """Words for those of these titles that may matter. With each comes whether it `is_set`."""
    words = []
    for title, has_value in unused:
        if term := term_of(title):
            words += [f"{title.text.strip()} ({term})"] if has_value else []
        elif not IS_HARMLESS.fullmatch(title.word):
            words.append(title.text.strip())
    return words


def _value(setting: Setting) -> float:
    """The value at which a setting fixes a parameter of the source; NaN if it fixes none."""
    name = setting.title.name
    can_be_fixed = name in OF_SOURCE and name not in ECLIPTIC
    return setting.title.value(setting.text, name) if can_be_fixed else math.nan


def _fixed_by(settings: list[Setting], place: str) -> dict[str, float]:
    """The parameters that the settings fix. Raises InputError if one has two values."""
    fixed = dict[str, float]()
    for setting in settings:
        value = _value(setting)
        if not math.isnan(value) and fixed.setdefault(setting.title.name, value) != value:
            raise InputError(
                f"{place}: its comments give {setting.title.text} twice, the second time as "
                f"{setting.text}; keep each search's rows under its own header"
            )
    return fixed


def _unused_settings(settings: list[Setting], fixed: dict[str, float]) -> list[str]:
    """Words for the settings that may matter, and are not among the `fixed` parameters."""
    words = []
    with_value = {title.word for title, text in settings if is_set(text)}
    for setting in settings:
        title = setting.title
        if fixed.get(title.name) != _value(setting):
            words += left_out([(title, is_set(setting.text))])
        elif f"{title.word}band" in with_value:  # a range was searched, but has no column
            words.append(f"{title.text}Band")
    return words


def _take_ecliptic(rows: Rows, longitude: np.ndarray, latitude: np.ndarray) -> None:
    """Give the rows the directions of these ecliptic coordinates of J2000."""
    advice = "and looks like degrees; give radians, or put (deg) after the title"
    is_beyond = abs(longitude) > 2 * np.pi + ROUNDING
    rows.refuse(is_beyond, longitude, "longitude {} is beyond 2π " + advice)
    is_beyond = abs(latitude) > np.pi / 2 + ROUNDING
    rows.refuse(is_beyond, latitude, "latitude {} is beyond π/2 " + advice)
    with np.errstate(invalid="ignore"):
        alpha, delta = erfa.c2s(from_ecliptic(erfa.s2c(longitude, latitude)))
        rows.table["alpha"] = alpha % (2 * np.pi)
    rows.table["delta"] = delta


def _take_epochs(rows: Rows, title: str, times: np.ndarray) -> None:
    """Take the epochs from a column of them, unless it holds no time at all, as in J2000."""
    gps = to_gps(times)
    if not np.isnan(gps).all():
        rows.refuse(np.isnan(gps), times, "its epoch {} is neither a GPS time nor an MJD; give one")
        rows.table["ref_gps"], rows.epoch_source = gps, f"the column {title!r}"
    elif len(rows.table):
        rows.warnings.append(f"the column {title!r} holds no GPS time or MJD, and is not used")
