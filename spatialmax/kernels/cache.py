"""Compiled kernels on disk, each under a name that is a digest of all that went into it.

Numba's own cache looks only at the date of a kernel's file, so it misses a change to a helper in
another file. It also numbers its entries in an index, and two processes that compile at once can
give one number to two entries. Here there is no index, and each entry is written whole.
"""

import ast
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy
from numba.core import caching, config, serialize

_PACKAGE = Path(__file__).resolve().parents[1]
_SUFFIX = ".nbc"


class KernelCache(caching.FunctionCache):
    """Numba's choice of folder and its way of storing machine code, with our own file names."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Entries(function, Path(self.cache_path))


class _Entries:
    """One kernel's files: one for each set of argument types and each processor."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        # Read at import, so that an upgrade cannot file this process's old code as new.
        self._version = _version(Path(function.__code__.co_filename).resolve())
        self._name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        # Equal code has equal names, so several installs can share a folder of the user's choice.
        chosen = getattr(config, "CACHE_DIR", "")
        self._shared = bool(chosen) and folder.is_relative_to(chosen)
        self._folder = Path(chosen) if self._shared else folder

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        digest, content = stored[:32], stored[32:]
        return pickle.loads(content) if hashlib.sha256(content).digest() == digest else None

    def save(self, key: Any, compiled: Any) -> None:
        path, content = self._path(key), serialize.dumps(compiled)
        scratch = path.with_name(f"{uuid.uuid4().hex}.tmp")
        with suppress(OSError):  # a full disk costs only another compilation
            try:
                scratch.write_bytes(hashlib.sha256(content).digest() + content)
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)
        if not self._shared:
            self._remove(keeping=f"{self._name}-{self._version}-")

    def flush(self) -> None:
        self._remove()

    def _remove(self, keeping: str | tuple[()] = ()) -> None:
        for path in self._folder.glob(f"{self._name}-*{_SUFFIX}"):
            if not path.name.startswith(keeping):
                with suppress(OSError):
                    path.unlink()

    def _path(self, key: Any) -> Path:
        signature, processor = key[:2]
        variant = _digest(repr(([str(each) for each in signature], processor)).encode())
        return self._folder / f"{self._name}-{self._version}-{variant}{_SUFFIX}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@cache
def _version(source: Path) -> str:
    """Of this file, of all that it imports from the package, and of the libraries."""
    found, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _read(path)[1]
    libraries = [numba.__version__, np.__version__, scipy.__version__]
    return _digest(repr([*sorted(_read(path)[0] for path in found), *libraries]).encode())


@cache
def _read(source: Path) -> tuple[str, list[Path]]:
    """A file's digest, and the package's files that it imports."""
    content, modules = source.read_bytes(), []
    for node in ast.walk(ast.parse(content)):
        if isinstance(node, ast.ImportFrom) and node.module:
            modules += [node.module, *(f"{node.module}.{each.name}" for each in node.names)]
        elif isinstance(node, ast.Import):
            modules += [each.name for each in node.names]
    own = [name.split(".") for name in modules if name.startswith(f"{_PACKAGE.name}.")]
    paths = [_PACKAGE.joinpath(*parts[1:]).with_suffix(".py") for parts in own]
    return _digest(content), [path for path in paths if path.is_file()]
