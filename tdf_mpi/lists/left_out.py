"""The one rule for all lists: what a file gives is used, or is harmless, or is named in a warning.

The patterns are of titles as `Title.word` spells them.
"""

import re
from collections.abc import Iterable

from .quantities import value_of
from .titles import NAMES, OF_ORBIT, Title

# Terms of a source that a list cannot give to the follow-up. They are harmless while they are zero.
TERMS = {
    "a higher derivative": r"f[5-9](dot)?",
    "an orbit that changes": r"(pb|om|a1|x|e|ecc|eps[12])dot|fb[1-9]\d*|gamma|mtot",
    "a glitch": r"deltaf[012]\d?|tglitch\d?|glitch(gps|f0|f1)|theta0idx",
    "a transient": r"transient.*|(t0|tau)m[lp]",
    "a delay": r"sourcedeltat",
}
LONE_ORBIT = "an orbit without asini"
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


def term_of(title: Title) -> str | None:
    """What a title that is not used would add to a source, if that is known."""
    if NAMES.get(title.word) in OF_ORBIT:
        return LONE_ORBIT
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


def warning(words: Iterable[str]) -> str:
    """The warning that names what was left out."""
    return (
        f"these are not used: {', '.join(words)}. If they describe the source, a true one may be "
        "dismissed; candidates.columns says which column is which"
    )
