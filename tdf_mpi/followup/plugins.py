"""What the vetoes and the models of other modules share: their errors, and their column."""

import json
import math
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..base.errors import CandidateError
from ..rows.outcome import PLUGIN_BYTES, Outcome


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """A block that runs the plug-in with this name. Whatever it raises fails the row alone."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if frame.name == name]
        line = f" in {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
        raise CandidateError(f"plug-in {name}: {type(error).__name__}{line}: {error}") from error


def noted(outcome: Outcome, name: str, state: str, numbers: Mapping[str, float]) -> Outcome:
    """The outcome, whose column `plugins` also has the `state` and the `numbers` of this one."""
    with blaming(name):
        finite = {key: float(x) if math.isfinite(x) else None for key, x in numbers.items()}
        notes = json.loads(outcome.plugins or "{}") | {name: finite | {"state": state}}
        text = json.dumps(notes, separators=(",", ":"))
        if len(text) > PLUGIN_BYTES:
            raise ValueError(f"a row holds {PLUGIN_BYTES} bytes of plug-ins' numbers; store fewer")
    return replace(outcome, plugins=text)
