"""The first compilation, with one tiny loop in place of the real ones."""

import importlib
import os
import sys
import tempfile

import numba
import pytest

from topokura_exact.runtime.control import Control
from topokura_exact.solvers.tree import compiling, workspace

SOURCE = """
from topokura_exact.solvers.tree.workspace import compiled

@compiled()
def double(n):
    return 2 * n
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs file locks and owners")


@pytest.fixture
def loop(tmp_path, monkeypatch):
    (tmp_path / "tiny_loop.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    loop = importlib.import_module("tiny_loop").double
    monkeypatch.setattr(compiling, "LOOPS", [(loop, (numba.int64,))])
    yield loop
    del sys.modules["tiny_loop"]


def test_another_process_fills_the_cache(loop, monkeypatch):
    stand_in = "import numba, tiny_loop; m.LOOPS = [(tiny_loop.double, (numba.int64,))]; m.compile_here"
    monkeypatch.setattr(compiling, "_PROGRAM", compiling._PROGRAM.replace("m.compile_here", stand_in))
    compiling.load_loops(Control())
    assert loop.stats.cache_hits and loop(21) == 42


def test_the_run_compiles_if_that_process_fails(loop, monkeypatch):
    monkeypatch.setattr(compiling, "_PROGRAM", "raise SystemExit(1)")
    compiling.load_loops(Control())
    assert loop.signatures and not loop.stats.cache_hits


@posix
def test_a_limit_ends_the_wait_and_a_second_run_starts_no_second_process(loop, tmp_path, monkeypatch):
    release, started, start = tmp_path / "release", [], compiling._started
    program = f"import os, time\nfor _ in range(3000): os.path.exists({str(release)!r}) or time.sleep(0.01)"
    monkeypatch.setattr(compiling, "_PROGRAM", program)
    monkeypatch.setattr(compiling, "_started", lambda *given: started.append(start(*given)) or started[-1])
    for _ in range(2):
        compiling.load_loops(Control(0.3))
    waiting = [waiter.is_alive() for waiter in started]
    release.touch()
    started[0].join()
    assert waiting == [True] and not loop.signatures


@posix
@pytest.mark.parametrize(("mode", "cached"), [(0o700, True), (0o777, False)])
def test_a_read_only_install_caches_in_a_private_folder(mode, cached, tmp_path, monkeypatch):
    folder, places = tmp_path / f"topokura-exact-{os.getuid()}", []
    folder.mkdir()
    folder.chmod(mode)

    class Loop:
        def enable_caching(self):
            if not numba.config.CACHE_DIR:
                raise RuntimeError("no locator available")
            places.append(numba.config.CACHE_DIR)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    workspace._cache(Loop())
    assert places == [str(folder)] * cached and not numba.config.CACHE_DIR
