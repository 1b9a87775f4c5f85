"""Putting the rows of several result files into one, a block at a time."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import numpy as np

from ..lists.table import Table
from .columns import SOURCE, has_details
from .journal import outcome_bytes, packed
from .saving import Saver
from .writer import Header, pending_blocks, stored_blocks


def merge_results(
    path: Path, header: Header, table: Table, parts: Iterable[tuple[Path, np.ndarray]]
) -> None:
    """Write the file of the list in `table`, with the outcomes that its parts hold.

    Each of the `parts` is a result file, and the index in the whole list of each of its rows.
    """
    with closing(Saver(path, header, pending_blocks(header, table))) as whole:
        for part, indices in parts:
            for block in stored_blocks(part):
                sources = block.rows[SOURCE.name]  # which count the rows of their own part
                sources[sources >= 0] = indices[sources[sources >= 0]]
                outcomes = outcome_bytes(block.rows)
                detailed = has_details(block.stages, block.two_f)
                for row, index in enumerate(indices[block.indices].tolist()):
                    details = (block.stages[row], block.two_f[row]) if detailed[row] else ()
                    whole.add(index, packed(outcomes[row], *details))
        whole.finish()
