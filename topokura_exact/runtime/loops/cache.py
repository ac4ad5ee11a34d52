"""Compiling a loop with Numba, and the store of compiled loops on disk.

The loops decide proofs, so machine code is used only if it is intact and was compiled from the present sources.
Numba's own cache looks only at the file that defines a loop, though it builds in what the loop takes from other files.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import pickle
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

from topokura_exact.errors import InputError
from topokura_exact.runtime.files import atomic_write

Function = TypeVar("Function", bound=Callable[..., Any])

_SEAL_BYTES = hashlib.sha256().digest_size


def compiled(*, inner: bool = False, reorders: bool = False) -> Callable[[Function], Function]:
    """Compile with Numba. Python cannot call what is `inner`. What `reorders` its sums still respects NaN."""
    options = {
        "fastmath": {"reassoc", "contract", "nsz", "arcp"} if reorders else False,
        "error_model": "numpy",
        "no_cpython_wrapper": inner,
        "no_cfunc_wrapper": True,
        "_nrt": False,  # Nothing is allocated, and counting references would slow the compiler.
    }

    def decorate(function: Function) -> Function:
        loop = numba.njit(**options)(function)
        if not inner:
            enable_cache(loop)
        return cast(Function, loop)

    return decorate


def enable_cache(loop: Any) -> None:
    """Cache a loop where Numba chooses: in the package, or else in the user's cache.

    Failing those, it goes among temporary files. If no place can be written, or the sources cannot be read,
    the loop is compiled in each run.
    """
    chosen = numba.config.CACHE_DIR
    with suppress(RuntimeError, OSError):
        try:
            loop._cache = _SealedCache(loop.py_func)
        except RuntimeError:
            numba.config.CACHE_DIR = _private_folder()
            loop._cache = _SealedCache(loop.py_func)
    numba.config.CACHE_DIR = chosen


class _SealedCache:
    """What Numba asks of a cache. Each file starts with a hash of its machine code and of all that went into it."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._format = caching.CompileResultCacheImpl(function)
        self._sources = _folder_digest(Path(inspect.getfile(function)))
        self.cache_path: str = self._format.locator.get_cache_path()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored compilation, or None if it is missing, unreadable, damaged or stale."""
        # Numba's own cache also loads all its tables of types here, which takes 0.2 s and serves only the compiler.
        rtsys.initialize(context)
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        seal, code = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
        return self._format.rebuild(context, pickle.loads(code)) if seal == self._seal(code) else None

    def save_overload(self, signature: Any, compilation: Any) -> None:
        """Store a compilation, or do nothing if that is not possible."""
        if self._format.check_cachable(compilation):
            code = serialize.dumps(self._format.reduce(compilation))
            with suppress(OSError, InputError):
                self._format.locator.ensure_cache_path()
                with atomic_write(self._path(signature, compilation.codegen)) as stream:
                    stream.write(self._seal(code) + code)

    def _path(self, signature: Any, codegen: Any) -> Path:
        """Each signature and each kind of processor has a file of its own."""
        variant = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._format.filename_base}.{variant}.loop")

    def _seal(self, code: bytes) -> bytes:
        inputs = (numba.__version__, self._sources, list(_constants(self._function)))
        return hashlib.sha256(repr(inputs).encode() + code).digest()


def _folder_digest(source: Path) -> bytes:
    """Hash a source file and all those beside it or beside this one. Loops that call each other must share a folder."""
    files = sorted({source, *source.parent.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).digest()


def _constants(function: Any) -> Iterator[tuple[str, object]]:
    """Yield the global numbers that a loop and its inner loops use.

    They may come from another folder, or from a module that was imported before an upgrade.
    """
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if inner := getattr(value, "py_func", None):
            yield from _constants(inner)
        elif isinstance(value, int | float | tuple):
            yield name, value


def _private_folder() -> str:
    """The cache holds code, so no one else may be able to write there."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"topokura-exact-{user}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != user or status.st_mode & 0o077:
        raise PermissionError(folder)
    return str(folder)
