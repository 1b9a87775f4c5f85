"""YAML files to dataclasses and back, as the type hints and ranges of their fields direct."""

import math
import operator
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from difflib import get_close_matches
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from ..base.errors import InputError
from ..base.file_kinds import JOB, refuse_other_kind
from ..base.text import read_text, to_number

T = TypeVar("T")
Entries = dict[str, tuple[Node, Node]]  # the nodes of each key and its value, by the key
TAB_WIDTH = 8  # YAML forbids tabs as indentation; they are read as a terminal shows them
TYPOGRAPHIC_QUOTES = re.compile("(?<=[ [,])(?:“([^”\n]*)”|‘([^’\n]*)’)")

INVALID: Any = object()  # in place of a value whose fault has been noted
NULL = "tag:yaml.org,2002:null"
MERGE = "tag:yaml.org,2002:merge"

TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
LIMITS = {
    "above": (operator.gt, "above"),
    "least": (operator.ge, "at least"),
    "below": (operator.lt, "below"),
    "most": (operator.le, "at most"),
}
NOUNS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
}


class SettingsError(InputError):
    """A file with faults. `rest` is what it says apart from them, if that is complete."""

    rest: Any = None


def setting(default: Any = MISSING, **limits: float) -> Any:
    """A numeric key, with its default and the range that the reader enforces: see LIMITS."""
    return field(default=default, metadata=limits)


def read_yaml(path: str | Path, cls: type[T]) -> T:
    """The dataclass that a file describes. Its paths are relative to the file."""
    path = Path(os.path.expanduser(path))
    try:
        return parse_yaml(read_text(path), cls, str(path), path.absolute().parent)
    except InputError:
        refuse_other_kind(path, JOB)
        raise


def parse_yaml(text: str, cls: type[T], name: str, folder: Path) -> T:
    """The dataclass that a text describes. Faults begin with `name`; paths start at `folder`."""
    node = _compose(text, name)
    if node is None:
        raise InputError(f"{name}: is empty; it needs keys and their values")
    builder = Builder(name, folder, list(dotted_keys(cls)))
    value = builder.build(node, cls, "")
    if builder.faults:
        error = SettingsError(*builder.faults)
        error.rest = None if value is INVALID else value
        raise error
    return value


def _compose(text: str, name: str) -> yaml.Node | None:
    """The tree of nodes. Its scalars stay text, so that YAML cannot take 0072 for 58."""
    text = TYPOGRAPHIC_QUOTES.sub(lambda found: f'"{found[1] or found[2] or ""}"', text)
    try:
        return yaml.compose(text.expandtabs(TAB_WIDTH), Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f"{name}, line {mark.line + 1}" if mark else name
        advice = "check the indentation, the brackets and the space after each colon"
        if "\t" in text:
            advice = "indent with spaces, not tabs"
        if "alias" in f"{error.context} {error.problem}":
            advice = "put quotes around a pattern that begins with *"
        raise InputError(f"{place}: not valid YAML ({error.problem}); {advice}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{name}: not valid YAML ({str(error).splitlines()[0]})") from None


def dump_yaml(settings: Any) -> str:
    """A dataclass as YAML that `parse_yaml` reads back."""
    return yaml.safe_dump(_plain(settings), sort_keys=False)


def _plain(value: Any) -> Any:
    """The value in the types that YAML has."""
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return str(value.absolute()) if isinstance(value, Path) else value


@dataclass
class Builder:
    """Reads one document, and goes on after a fault so that `faults` ends up with all of them."""

    name: str
    folder: Path
    keys: list[str]  # all that the document may have, for suggestions
    faults: list[str] = field(default_factory=list)

    def build(self, node: Node, hint: Any, key: str, limits: Mapping | None = None) -> Any:
        """The node's value, or INVALID. `key` is its dotted name, and empty for the document."""
        kinds = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        if node.tag == NULL:
            if NoneType in kinds:
                return None
            if not _is_section(kinds[0]):
                return self._fault(node, f"{key} has no value; give {describe(hint)}")
            node = MappingNode("", [], node.start_mark, node.end_mark)
        if isinstance(node, ScalarNode):
            for kind in sorted(kinds, key=lambda kind: kind in (str, Path)):
                if (value := convert(node.value, kind, self.folder)) is not None:
                    if allowed := broken_range(value, limits or {}):
                        return self._fault(node, f"{key} is {node.value}; it must be {allowed}")
                    return value
        if isinstance(node, MappingNode) and _is_section(kinds[0]):
            entries = self._entries(node, key)
            if get_origin(kinds[0]) is dict:
                return self._dict(entries, kinds[0], key)
            cls = self._one_of(node, entries, [*filter(is_dataclass, kinds)], key)
            return INVALID if cls is INVALID else self._section(node, entries, cls, key)
        for kind in kinds:
            if get_origin(kind) is tuple:
                items = node.value if isinstance(node, SequenceNode) else [node]
                members = get_args(kind)
                members = members[:1] * len(items) if members[-1] is ... else members
                if len(members) == len(items):
                    pairs = zip(items, members, strict=True)
                    values = tuple(self.build(*pair, key, limits) for pair in pairs)
                    return INVALID if INVALID in values else values
        return self._fault(node, f"{key or 'the file'} is {_shown(node)}; give {describe(hint)}")

    def _one_of(self, node: Node, entries: Entries, kinds: list[Any], section: str) -> Any:
        """Which kind of section the entries are, or INVALID. Its first required key marks each."""
        if len(kinds) == 1:
            return kinds[0]
        marks = {_required(kind)[0]: kind for kind in kinds}
        names = {mark: {f.name for f in fields(kind)} for mark, kind in marks.items()}
        if entries.keys() <= set.intersection(*names.values()):
            return self._fault(node, f"{section} needs one of the keys {', '.join(marks)}")
        given = [mark for mark in marks if mark in entries]
        given += [m for name in entries for m in get_close_matches(name, marks, 1, 0.7)]
        mark = given[0] if given else max(names, key=lambda m: len(names[m] & entries.keys()))
        foreign = [key for key in entries if key in set.union(*names.values()) - names[mark]]
        for name in foreign:
            fault = f"{_join(section, name)} does not go with {_join(section, mark)}; remove one"
            self._fault(entries[name][0], fault)
        return INVALID if foreign else marks[mark]

    def _section(self, node: Node, entries: Entries, cls: Any, section: str) -> Any:
        """A dataclass. A faulty key that has a default takes it, so that the rest is checked."""
        hints = get_type_hints(cls)
        limits = {f.name: f.metadata for f in fields(cls)}
        values, misspelt = {}, set()
        before = len(self.faults)
        for name, (key_node, value_node) in entries.items():
            key = _join(section, name)
            if name in limits:
                values[name] = self.build(value_node, hints[name], key, limits[name])
            else:
                nearest = self._nearest(name, section, list(limits))
                misspelt.add(nearest)
                self._fault(key_node, f"unknown key {key}; the nearest known key is {nearest}")
        for name in _required(cls):
            if name not in values and (key := _join(section, name)) not in misspelt:
                self._fault(node, f"{key} is missing; add it, with {describe(hints[name])}")
        values = {name: value for name, value in values.items() if value is not INVALID}
        if not values.keys() >= set(_required(cls)):
            return INVALID
        try:
            return cls(**values)
        except ValueError as error:
            if len(self.faults) > before:  # the rule may only miss the key that was refused
                return INVALID
            return self._fault(node, f"{section}: {error}" if section else str(error))

    def _dict(self, entries: Entries, hint: Any, section: str) -> dict:
        """A section whose keys are values too."""
        key_hint, value_hint = get_args(hint)
        pairs = [
            (
                self.build(key_node, key_hint, f"a key of {section}"),
                self.build(value_node, value_hint, _join(section, key_node.value)),
            )
            for key_node, value_node in entries.values()
        ]
        return dict(pair for pair in pairs if INVALID not in pair)

    def _entries(self, node: MappingNode, section: str) -> Entries:
        """A section's entries, with their keys in lower case."""
        entries: Entries = {}
        inherited: Entries = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, ScalarNode):
                self._fault(key_node, f"a key is {_shown(key_node)}; give a word")
            elif key_node.tag == MERGE and isinstance(value_node, MappingNode):
                here = key_node.start_mark.index  # it cannot inherit from a section that it is in
                if not value_node.start_mark.index <= here < value_node.end_mark.index:
                    inherited |= self._entries(value_node, section)
            elif (name := key_node.value.strip().lower()) in entries:
                first = entries[name][0].start_mark.line + 1
                self._fault(key_node, f"{_join(section, name)} repeats line {first}; keep one")
            else:
                entries[name] = key_node, value_node
        return inherited | entries

    def _nearest(self, name: str, section: str, siblings: list[str]) -> str:
        """The key that was probably meant: this name in another section, or a similar one."""
        elsewhere = [key for key in self.keys if f".{key}".endswith(f".{name}")]
        if elsewhere:
            return get_close_matches(_join(section, name), elsewhere, 1, 0)[0]
        return _join(section, get_close_matches(name, siblings, 1, 0)[0])

    def _fault(self, node: Node, message: str) -> Any:
        """Note a fault at the node's line."""
        self.faults.append(f"{self.name}, line {node.start_mark.line + 1}: {message}")
        return INVALID


def dotted_keys(hint: Any, section: str = "") -> Iterator[str]:
    """Every key and section below a type, such as `candidates.region.f0`."""
    if is_dataclass(hint):
        hints = get_type_hints(hint)
        for name in (f.name for f in fields(hint)):
            yield _join(section, name)
            yield from dotted_keys(hints[name], _join(section, name))
    for member in get_args(hint):
        yield from dotted_keys(member, section)


def _is_section(hint: Any) -> bool:
    return is_dataclass(hint) or get_origin(hint) is dict


def _required(cls: Any) -> list[str]:
    return [f.name for f in fields(cls) if f.default is MISSING and f.default_factory is MISSING]


def _join(section: str, name: str) -> str:
    return f"{section}.{name}" if section else name


def _shown(node: Node) -> str:
    """The node as a message quotes it."""
    if isinstance(node, ScalarNode):
        return repr(node.value[:60])
    return f"a list of {len(node.value)}" if isinstance(node, SequenceNode) else "a section"


def convert(text: str, hint: Any, folder: Path) -> Any:
    """The text as a value of one type, or None if it is no such value."""
    text = text.strip()
    if get_origin(hint) is Literal:
        return next((word for word in get_args(hint) if str(word).lower() == text.lower()), None)
    if hint is bool:
        return TRUTH.get(text.lower())
    if hint in (int, float):
        # Between brackets a comma separates values, so it cannot be a decimal mark in YAML.
        number = math.nan if "," in text else to_number(text.replace("_", ""))
        if math.isnan(number) or (hint is int and not number.is_integer()):
            return None
        return int(text) if hint is int and text.isdecimal() else hint(number)
    if not text or "\0" in text:
        return None
    if hint is Path:
        return Path(os.path.normpath(folder.resolve() / os.path.expanduser(text)))
    return text if hint is str else None


def broken_range(value: Any, limits: Mapping[str, float]) -> str | None:
    """The range in words, if the value is a number outside it."""
    if type(value) not in (int, float):
        return None
    rules = [(*LIMITS[name], limit) for name, limit in limits.items()]
    if all(holds(value, limit) for holds, _, limit in rules):
        return None
    return " and ".join(f"{words} {limit:.10g}" for _, words, limit in rules)


def describe(hint: Any) -> str:
    """What a key of this type takes, in words."""
    kind = get_origin(hint)
    members = get_args(hint)
    if kind in (Union, UnionType):
        return " or ".join(dict.fromkeys(describe(one) for one in members if one is not NoneType))
    if kind is Literal:
        return " or ".join(map(str, members))
    if kind is tuple and members[-1] is ...:
        return f"{describe(members[0])}, or a list of such in [brackets]"
    if kind is tuple:
        return f"a list of {len(members)} values in [brackets]"
    return "a section of `key: value` lines" if _is_section(hint) else NOUNS[hint]
