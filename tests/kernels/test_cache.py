"""No edit leaves a stale kernel, and no other edit compiles one. Each run is a new process."""

import ast
import os
import sys
from pathlib import Path

import pytest
from launching import launch

import tdf_mpi
from tdf_mpi.kernels.cache import RELATIVE_IMPORT, sources
from tdf_mpi.kernels.simd import kernel

PACKAGE = Path(tdf_mpi.__file__).parent
FILES = {
    "__init__.py": "",
    "constants.py": "STEP = 1",
    "unrelated.py": "",
    "inner/__init__.py": "",
    "inner/helper.py": """
import numba
from ..constants import STEP

@numba.njit(inline="always")
def step():
    return STEP
""",
    "kernels.py": """
from tdf_mpi.kernels.simd import kernel
from .inner import helper

def times(factor):
    @kernel("i8()")
    def product():
        return factor * helper.step()

    return product
""",
}
SCRIPT = """
import sys
from toy.kernels import times

kernels = [times(int(factor)) for factor in sys.argv[1:]]
print([(k(), "compiled" if k.stats.cache_misses else "loaded") for k in kernels])
"""


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy/inner").mkdir(parents=True)
    for name, text in FILES.items():
        (tmp_path / "toy" / name).write_text(text)
    return tmp_path / "toy"


def run(toy, *factors, **env):
    path = os.pathsep.join([str(toy.parent), str(PACKAGE.parent)])
    env = {"PYTHONPATH": path, "NUMBA_CACHE_DIR": "", **env}
    done = launch(None, "-Bc", SCRIPT, *factors, program=[sys.executable], env=env)
    assert done.returncode == 0, done.stderr
    return ast.literal_eval(done.stdout)


@pytest.mark.parametrize("variable", [None, "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"])
def test_an_edit_two_imports_away_is_seen_and_replaces_the_old_files(toy, tmp_path, variable):
    env, cache = {}, toy / "__pycache__"
    if variable:
        cache.touch()  # a read-only install, for root too
        cache = tmp_path / "cache"
        env = {variable: str(cache)}
    assert run(toy, 10, **env) == [(10, "compiled")]
    before = (toy / "constants.py").stat()
    (toy / "constants.py").write_text("STEP = 2")
    os.utime(toy / "constants.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run(toy, 10, **env) == [(20, "compiled")]
    assert sorted(path.suffix for path in cache.rglob("*.nb?")) == [".nbc", ".nbi"]


def test_closures_and_cpus_keep_their_own_code_through_an_unrelated_edit(toy):
    assert run(toy, 2) == [(2, "compiled")]
    assert run(toy, 3) == [(3, "compiled")]
    assert run(toy, 3, NUMBA_CPU_NAME="generic") == [(3, "compiled")]
    (toy / "unrelated.py").write_text("STEP = 5")
    assert run(toy, 2, 3) == [(2, "loaded"), (3, "loaded")]
    assert len(list(toy.rglob("*.nbi"))) == 3  # no index has two writers


def warnings_of(toy, script=SCRIPT):
    """What a run with one kernel prints, beside the right answer."""
    env = {"PYTHONPATH": f"{toy.parent}:{PACKAGE.parent}", "NUMBA_CACHE_DIR": ""}
    done = launch(None, "-Bc", script, 2, program=[sys.executable], env=env)
    assert done.stdout == "[(2, 'compiled')]\n", done.stderr
    return done.stderr


@pytest.mark.parametrize("suffix, kept", [("nbi", 0), ("nbc", 100)])
def test_a_damaged_cache_is_named_and_mended(toy, suffix, kept):
    run(toy, 2)
    (file,) = toy.rglob(f"*.{suffix}")
    os.truncate(file, kept)
    assert f"{file.parent} has a damaged file" in warnings_of(toy)
    assert run(toy, 2) == [(2, "loaded")]


def test_a_full_cache_is_named_and_done_without(toy):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert f"{toy}/__pycache__ cannot be written (File too large)" in warnings_of(
        toy, full + SCRIPT
    )


def test_a_closure_over_anything_but_numbers_is_refused():
    table = [1]
    with pytest.raises(TypeError, match="closes over numbers"):
        kernel("i8()")(lambda: table[0])


def test_the_kernels_depend_on_their_tools_and_not_on_the_report():
    users = [file for file in PACKAGE.rglob("*.py") if "@kernel(" in file.read_text("utf-8")]
    found = set().union(*map(sources, users))
    assert {PACKAGE / "kernels/simd.py", PACKAGE / "kernels/phasor.py"} <= found
    assert not any(file.is_relative_to(PACKAGE / "report") for file in found)


def test_the_package_imports_itself_only_in_ways_that_are_followed():
    for file in PACKAGE.rglob("*.py"):
        text = file.read_text("utf-8")
        nodes = [n for n in ast.walk(ast.parse(text)) if isinstance(n, ast.Import | ast.ImportFrom)]
        relative = [node for node in nodes if getattr(node, "level", 0)]
        assert len(RELATIVE_IMPORT.findall(text)) == len(relative), file
        assert not any("tdf_mpi" in ast.unparse(node) for node in nodes), file
