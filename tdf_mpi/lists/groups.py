"""Dividing a list by frequency into groups, in each of which causes are found by themselves.

The groups depend only on which frequencies the list has. So neither its order nor a repeated row
can change them, and a shard takes whole groups.
"""

import numpy as np

from ..data.observation import Observation
from ..rows.candidate_list import Table, frequencies


def group_edges(table: Table, observation: Observation) -> np.ndarray:
    """The rising frequencies that part the groups. None of those is wider than a band of the data.

    The rows of one cause lie close together. So whatever is too wide is cut at the widest gap that
    reaches into its middle half.
    """
    hertz = np.sort(_in_the_middle(table, observation))
    edges = []
    parts = [hertz] if len(hertz) else []
    while parts:
        part = parts.pop()
        width = part[-1] - part[0]
        if width <= observation.bandwidth:
            continue
        first, last = np.searchsorted(part, [part[0] + width / 4, part[-1] - width / 4])
        cut = first + np.diff(part[first - 1 : last + 1]).argmax()
        edges.append((part[cut - 1] + part[cut]) / 2)
        parts += [part[:cut], part[cut:]]
    return np.sort(edges)


def group_numbers(table: Table, observation: Observation, edges: np.ndarray) -> np.ndarray:
    """For each row, the number of its group among those that the `group_edges` part."""
    return np.searchsorted(edges, _in_the_middle(table, observation))


def _in_the_middle(table: Table, observation: Observation) -> np.ndarray:
    """Each row's frequency in the middle of the data."""
    middle = (observation.start_gps + observation.end_gps) / 2
    return table.computed(lambda part: frequencies(part, middle))
