"""The job's `candidates.search` section: what is known of the search that made the list."""

from dataclasses import dataclass

from .yaml_file import setting

MOST_TEMPLATES = 1e21  # that a search is taken to have tried, unless the job says otherwise


@dataclass(frozen=True)
class SearchSettings:
    """A cell is the distance at which the search's metric gives a mismatch of 1."""

    coherence: float | None = setting(None, least=60, most=1e9)
    cells: float = setting(3.0, least=1, most=100)
    templates: float | None = setting(None, least=1, most=1e40)
    span: tuple[float, float] | None = setting(None, least=1e8, most=4e9)
    threshold: float | None = setting(None, above=4, most=1e6)  # the mean 2F of a segment
    mismatch: float | None = setting(None, least=0, most=1)

    def __post_init__(self) -> None:
        if self.coherence is None and self.cells != SearchSettings.cells:
            raise ValueError("cells are measured by the search's coherence time; add coherence")
        if self.coherence is None and (self.threshold or self.mismatch is not None):
            raise ValueError("threshold and mismatch are those of its segments; add coherence")
        if self.span and self.span[0] >= self.span[1]:
            raise ValueError(f"span is {list(self.span)}; write [first, last] in GPS seconds")
