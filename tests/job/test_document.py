"""The generic reader, on a schema of its own."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import faults_of, seeded

from tdf_mpi.base.errors import InputError
from tdf_mpi.job.yaml_file import dump_yaml, parse_yaml, setting


@dataclass(frozen=True)
class Part:
    low: float = setting(0.0, least=-1)
    high: float = setting(1.0, above=0, below=10)

    def __post_init__(self):
        if self.low > self.high:
            raise ValueError("low is above high")


@dataclass(frozen=True)
class Whole:
    count: int = 0
    size: int | Literal["auto"] = setting("auto", least=1)
    label: str | None = None
    enabled: bool = True
    place: Path | None = None
    pair: tuple[int, int] = (0, 0)
    part: Part = field(default_factory=Part)
    parts: tuple[Part, ...] = ()
    table: dict[str, tuple[float, ...]] = field(default_factory=dict)


def parse(text):
    return parse_yaml(text, Whole, "job.yaml", Path("/jobs"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("part: {low: -1e-10, high: 2e-3}", {"part": Part(-1e-10, 0.002)}),
        ("count: 0072", {"count": 72}),
        ("count: 1e3", {"count": 1000}),
        ("count: 9007199254740993", {"count": 2**53 + 1}),
        ("label: 0072", {"label": "0072"}),
        ("label: no", {"label": "no"}),
        ("label: “J0322+0441”", {"label": "J0322+0441"}),
        ("label: ~", {}),
        ("Size: AUTO", {}),
        ("size: '4'", {"size": 4}),
        ("enabled: off", {"enabled": False}),
        ("place: ../data", {"place": Path("/data")}),
        ("place: ~/data", {"place": Path.home() / "data"}),
        ("part:\n\tlow: 0.5\n\thigh: 2", {"part": Part(0.5, 2)}),
        ("part:", {}),
        ("table: {H1: 1, L1: [2, 3]}", {"table": {"H1": (1,), "L1": (2, 3)}}),
        ("parts: [&a {high: 2}, {<<: *a, low: 1}]", {"parts": (Part(0, 2), Part(1, 2))}),
    ],
)
def test_values_are_read_as_they_were_meant(text, expected):
    assert parse(text) == Whole(**expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\ncuont: 1", "line 2: unknown key cuont; the nearest known key is count"),
        ("high: 1", "the nearest known key is part.high"),
        ("count: 1\nCount: 2", "line 2: count repeats line 1"),
        ("part:\n  high: 10", "line 2: part.high is 10; it must be above 0 and below 10"),
        ("part: {low: 2}", "part: low is above high"),
        ("count: 1.5", "count is '1.5'; give a whole number"),
        ("count: true", "give a whole number"),
        ("count: 1,000", "give a whole number"),
        ("count:", "count has no value"),
        ("part: {high: .nan}", "give a number"),
        ("size: 0", "must be at least 1"),
        ("size: big", "give a whole number or auto"),
        ("pair: [1, 2, 3]", "give a list of 2 values"),
        ("part: 3", "give a section"),
        ("- 1", "the file is a list"),
        ("place: *.csv", "put quotes around"),
        ("count: [1", "not valid YAML"),
        ("# nothing", "is empty"),
    ],
)
def test_a_fault_names_its_place_and_its_remedy(text, message):
    (fault,) = faults_of(parse, text)
    assert fault.startswith("job.yaml")
    assert message in fault


def test_all_faults_come_at_once_with_what_was_sound():
    with pytest.raises(InputError) as caught:
        parse("count: x\nsise: 2\npart: {low: -5, high: 3}")
    assert len(caught.value.faults) == 3
    assert caught.value.rest == Whole(part=Part(high=3))


@seeded
@given(
    st.builds(
        Whole,
        count=st.integers(0, 2**64),
        size=st.integers(1, 99) | st.just("auto"),
        label=st.sampled_from([None, "null", "1e3", "~", "a: b", "a “b”", "ż #1", "true"]),
        enabled=st.booleans(),
        parts=st.lists(st.builds(Part, st.floats(-1, 0), st.floats(1e-300, 9))).map(tuple),
    )
)
def test_what_is_dumped_reads_back(whole):
    assert parse(dump_yaml(whole)) == whole


PIECES = "count size part parts table pair <<: : - &a *a [ ] { } , ? ~ 1 x !!set ' |".split()  # noqa: SIM905


@seeded
@given(st.lists(st.lists(st.sampled_from([*PIECES, "\n", "\n  "]), max_size=12), min_size=10))
def test_any_text_is_read_or_refused(texts):
    for pieces in texts:
        try:
            assert isinstance(parse(" ".join(pieces).replace(" :", ":")), Whole)
        except InputError as error:
            assert all(fault.startswith("job.yaml") for fault in error.faults)
