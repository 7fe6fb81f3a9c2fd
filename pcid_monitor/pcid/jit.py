"""The one way kernels are compiled: without the GIL, and cached wherever there is room to write."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

PACKAGE = Path(__file__).resolve().parent.parent


def kernel(function: Function) -> Function:
    folder = _cache_folder()
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder
    try:
        compiled = numba.njit(nogil=True, cache=folder is not None, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


class NotCached(Exception):
    pass


class _Refusal(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        raise NotCached

    def on_end(self, _: object) -> None:
        pass


def only_from_cache() -> AbstractContextManager[object]:
    """Within it, a kernel that is missing from the cache raises NotCached. Without a cache, it is compiled."""
    return event.install_listener("numba:compile", _Refusal()) if _cache_folder() else nullcontext()


@cache
def _cache_folder() -> str | None:
    # numba notices a change to a kernel's own file, but not to the files of the kernels it calls.
    sources = hashlib.sha256()
    for path in sorted([*PACKAGE.glob("pcid/**/*.py"), *PACKAGE.glob("monitor/**/*.py")]):
        source = path.read_bytes()
        if b"@kernel" in source or b"@intrinsic" in source:
            sources.update(source)
    read_only = []
    for parent in _cache_parents():
        folder = parent / f"kernels-{sources.hexdigest()[:12]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            read_only.append(folder)
            continue
        # numba reads no cache that it cannot write to, so kernels compiled ahead are copied.
        for compiled in read_only:
            with suppress(OSError):
                _copy_missing(compiled, folder)
        return str(folder)
    return None


def _copy_missing(source: Path, target: Path) -> None:
    for package in source.iterdir():
        if not (target / package.name).exists():
            with tempfile.TemporaryDirectory(dir=target) as staging:
                (copy := Path(staging, package.name)).mkdir()
                for file in package.iterdir():
                    shutil.copyfile(file, copy / file.name)
                copy.rename(target / package.name)


def _cache_parents() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield PACKAGE / "__pycache__"
    if os.environ.get("XDG_CACHE_HOME"):
        yield Path(os.environ["XDG_CACHE_HOME"], "pcid-monitor")
    if os.environ.get("HOME"):
        yield Path(os.environ["HOME"], ".cache", "pcid-monitor")
