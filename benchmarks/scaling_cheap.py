"""A long list of cheap candidates on two workers: the rate, each rank's memory and the file's size.

The job's candidates are repeated to the number of rows asked for, and the result file is compact.
"""

import json
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.job import dump_job, read_job
from tdf_mpi.report.overview import overview
from tdf_mpi.results.reader import read_results
from tdf_mpi.rows.candidate_list import SOURCE, WIDTHS

from .measuring import command_line, print_table
from .scaling_ranks import CHEAP, command


def repeated(path: Path, count: int, folder: Path) -> Path:
    """A compact job in `folder`, whose list repeats that of the job at `path` to `count` rows."""
    job = read_job(path)
    table = load_inputs(job).candidates.table
    names = [name for name in ("band", *SOURCE, *WIDTHS) if np.nan_to_num(table[name]).any()]
    names += [name for name in ("f1", "alpha", "delta") if name not in names]
    rows = [",".join(str(table[n][i]) for n in names) for i in range(min(len(table), count))]
    with (folder / "cheap.csv").open("w") as file:
        file.write(",".join(["name", *names]) + "\n")
        file.writelines(f"c{i},{rows[i % len(rows)]}\n" for i in range(count))
    candidates = replace(
        job.candidates, file=(folder / "cheap.csv",), columns={}, ref_segment=None, merge=False
    )
    candidates = replace(candidates, select=type(candidates.select)())
    job = replace(job, candidates=candidates, output=folder / "cheap.h5", compact=True)
    (folder / "cheap.yaml").write_text(dump_job(replace(job, simulate=None)))
    return folder / "cheap.yaml"


def measure_run(job: Path, stand_in: bool = False) -> dict[str, float]:
    """Run a job on two workers, and print what it took. Return the seconds a row outside it.

    With `stand_in`, each worker follows up one row, and repeats its outcome every CHEAP seconds.
    """
    part = "stand-in" if stand_in else "run"
    output = subprocess.check_output(command(3, "benchmarks.scaling_ranks", part, job), text=True)
    master, *workers = json.loads(output.splitlines()[-1])
    results = read_results(read_job(job).output)
    found = overview(results, {})
    count = results.count
    size = results.path.stat().st_size
    verdicts = ", ".join(f"{n:,} {verdict}" for verdict, n in found.counts.items() if n)
    print(
        f"{count:,} rows in {master['wall']:,.1f} s, or {count / master['wall']:,.0f} a second:"
        f" {verdicts}. The follow-up took {1e3 * found.cpu_seconds / count:.3g} ms of CPU a row."
        f" The file has {size / 1e6:,.1f} MB, or {size / count:.0f} bytes a row.\n"
    )
    rows = [["the master", f"{master['memory']:,.0f} MiB", "", "", ""]]
    for worker in workers:
        between = (
            f"{1e3 * seconds / max(worker['rows'], 1):.3f} ms" for seconds in worker["between"]
        )
        rows.append(["a worker", f"{worker['memory']:,.0f} MiB", f"{worker['rows']:,}", *between])
    print_table(["rank", "peak memory", "rows", "CPU between two rows", "wall time"], rows)
    return {"between": sum(worker["between"][1] for worker in workers) / count}


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("job", type=Path, help="a job file, whose own output is not touched")
    parser.add_argument("--rows", type=int, default=10**6, help="default: a million")
    parser.add_argument(
        "--stand-in", action="store_true", help=f"let each follow-up be a loop of {CHEAP:g} s"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        count = 100 if options.quick else options.rows
        measure_run(repeated(options.job, count, Path(scratch)), options.stand_in)
