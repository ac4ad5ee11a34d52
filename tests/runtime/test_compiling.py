"""The first compilation, with one tiny loop in place of the real ones."""

import importlib
import os
import shutil
import sys
import tempfile
import threading
from pathlib import Path

import numba
import pytest

from topokura_exact.runtime.control import Control
from topokura_exact.runtime.loops import cache, compiling

SOURCE = """
from topokura_exact.runtime.loops.cache import compiled

@compiled()
def double(n):
    return 2 * n
"""
LAYERED = {
    "tiny_constants": "FACTOR = 2",
    "tiny_inner": f"""{SOURCE.splitlines()[1]}
from tiny_constants import FACTOR

@compiled(inner=True)
def scaled(n):
    return FACTOR * n
""",
    "tiny_outer": f"""{SOURCE.splitlines()[1]}
from tiny_inner import scaled

@compiled()
def outer(n):
    return scaled(n)
""",
}
posix = pytest.mark.skipif(os.name != "posix", reason="needs file locks and owners")


@pytest.fixture
def loop(tmp_path, monkeypatch):
    (tmp_path / "tiny_loop.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    loop = importlib.import_module("tiny_loop").double
    sys.modules["tiny_loop"].LOOPS = [(loop, (numba.int64,))]
    yield loop
    del sys.modules["tiny_loop"]


@pytest.fixture
def new_run(tmp_path, monkeypatch):
    """Loads a loop whose inner function and constant are in other files, as a new process would."""
    for name, source in LAYERED.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiling, "_compile_elsewhere", lambda *_: None)

    def forget(names):
        for name in names:
            sys.modules.pop(name, None)

    def load(keeping=None):
        forget(set(LAYERED) - {keeping})
        loop = importlib.import_module("tiny_outer").outer
        sys.modules["tiny_outer"].LOOPS = [(loop, (numba.int64,))]
        compiling.load_loops("tiny_outer", Control())
        return loop

    yield load
    forget(LAYERED)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "answer"),
    [("tiny_constants.py", "2", "3", 30), ("tiny_inner.py", "FACTOR * n", "FACTOR + n", 12)],
)
def test_a_change_in_another_file_is_compiled(file, old, new, answer, new_run, tmp_path):
    assert new_run()(10) == 20 and new_run().stats.cache_hits
    edit(tmp_path / file, old, new)
    assert new_run()(10) == answer and new_run().stats.cache_hits


def test_a_run_that_outlives_an_upgrade_leaves_no_old_code_in_the_cache(new_run, tmp_path):
    new_run()
    edit(tmp_path / "tiny_constants.py", "2", "3")
    assert new_run(keeping="tiny_constants")(10) == 20
    assert new_run()(10) == 30


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data.replace(b"tiny", b"tidy")],
    ids=["empty", "truncated", "changed"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(damage, new_run):
    for file in Path(new_run().stats.cache_path).iterdir():
        file.write_bytes(damage(file.read_bytes()))
    loop = new_run()
    assert loop(10) == 20 and not loop.stats.cache_hits and new_run().stats.cache_hits


def test_a_cache_that_can_be_neither_read_nor_written_is_no_error(new_run):
    for file in Path(new_run().stats.cache_path).iterdir():
        file.unlink()
        file.mkdir()
    assert new_run()(10) == 20


def test_a_cache_folder_that_vanishes_is_no_error(loop, monkeypatch):
    folder = Path(loop.stats.cache_path)
    shutil.rmtree(folder)
    folder.touch()
    compiling.load_loops("tiny_loop", Control())
    assert loop(21) == 42


def test_another_process_fills_the_cache(loop, monkeypatch):
    stand_in = (
        "import numba, tiny_loop; tiny_loop.LOOPS = [(tiny_loop.double, (numba.int64,))]; m.compile_here"
    )
    monkeypatch.setattr(compiling, "_PROGRAM", compiling._PROGRAM.replace("m.compile_here", stand_in))
    compiling.load_loops("tiny_loop", Control())
    assert loop.stats.cache_hits and loop(21) == 42


def test_the_run_compiles_if_that_process_fails(loop, monkeypatch):
    monkeypatch.setattr(compiling, "_PROGRAM", "raise SystemExit(1)")
    compiling.load_loops("tiny_loop", Control())
    assert loop.signatures and not loop.stats.cache_hits


def test_a_loop_that_another_process_could_not_store_is_not_handed_out_again(loop, monkeypatch):
    """A search that waits in short steps would otherwise start one process after another."""
    started = []
    monkeypatch.setattr(compiling, "_started", lambda *given: started.append(given) or threading.Thread())
    compiling._compile_elsewhere("tiny_loop", Path(loop.stats.cache_path), Control())
    assert compiling.load_loops("tiny_loop", Control()) and len(started) == 1


@posix
def test_a_limit_ends_the_wait_and_a_second_run_starts_no_second_process(loop, tmp_path, monkeypatch):
    release, started, start = tmp_path / "release", [], compiling._started
    program = f"import os, time\nfor _ in range(3000): os.path.exists({str(release)!r}) or time.sleep(0.01)"
    monkeypatch.setattr(compiling, "_PROGRAM", program)
    monkeypatch.setattr(compiling, "_started", lambda *given: started.append(start(*given)) or started[-1])
    for _ in range(2):
        compiling.load_loops("tiny_loop", Control(0.3))
    waiting = [waiter.is_alive() for waiter in started]
    release.touch()
    started[0].join()
    assert waiting == [True] and not loop.signatures


@posix
@pytest.mark.parametrize(("mode", "cached"), [(0o700, True), (0o777, False)])
def test_a_read_only_install_caches_in_a_private_folder(mode, cached, new_run, tmp_path, monkeypatch):
    folder = tmp_path / f"topokura-exact-{os.getuid()}"
    folder.mkdir()
    folder.chmod(mode)
    sealed = cache._SealedCache

    def read_only(function):
        if not numba.config.CACHE_DIR:
            raise RuntimeError("no locator available")
        return sealed(function)

    monkeypatch.setattr(cache, "_SealedCache", read_only)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert new_run()(10) == 20 and not numba.config.CACHE_DIR
    assert any(folder.rglob("*.loop")) == bool(new_run().stats.cache_hits) == cached
