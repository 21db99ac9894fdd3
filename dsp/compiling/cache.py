"""numba's `njit`, with a notice when it compiles and a cache that an installed program can trust.

numba's own cache keeps a kernel until that kernel's file changes, so after an upgrade it would run old
copies of the kernels and constants that came from other files. It also ignores a cache that it cannot
write to, and fails on a damaged one, a full disk, or an account with no folder to write in.
"""

import hashlib
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

import numba
from numba.core import caching, environment
from numba.core.runtime import rtsys

NOTICE = (
    "alternans: compiling, which happens once and can take a minute or two; no ECG is analysed meanwhile. "
    "`alternans compile` does it all beforehand."
)

_ROOT = Path(__file__).parents[2]
# Parsing the files instead would slow every start.
_IMPORT = re.compile(rb"^ *(?:from|import) ((?:dsp|stream|replay)\b[\w.]*)(?: import (\([^)]*|.*))?", re.M)

_log = logging.getLogger("alternans")


@dataclass
class _Process:
    say_notice: Callable[[], object] = lambda: _log.warning(NOTICE)
    has_compiled: bool = False
    has_unsaved: bool = False


this_process = _Process()


def announce() -> None:
    """Say, once in a process, that it or a process of its own is compiling."""
    if not this_process.has_compiled:
        this_process.has_compiled = True
        this_process.say_notice()


@contextmanager
def compile_notice(say: Callable[[], object]) -> Iterator[None]:
    """Inside it, `say` is called in place of the usual notice."""
    usual, this_process.say_notice = this_process.say_notice, say
    try:
        yield
    finally:
        this_process.say_notice = usual


def njit(*, cache: bool, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher: Any = numba.njit(**options)(function)
        if cache and dispatcher is not function:  # it is the function itself under NUMBA_DISABLE_JIT
            has_source = Path(function.__code__.co_filename).is_file()  # a frozen program has none
            dispatcher._cache = (_LazyCache if has_source else caching.FunctionCache)(function)
        return dispatcher

    return decorate


def sources_of(source: Path) -> set[Path]:
    """The file, and those of ours that it imports, directly or not. This one puts nothing in a kernel."""
    found, due = {Path(__file__)}, [source]
    while due:
        if (path := due.pop()) not in found:
            found.add(path)
            due += _read(path)[1]
    return found - {Path(__file__)}


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of ours that it imports."""
    text, imported = source.read_bytes(), []
    for module, names in _IMPORT.findall(text):
        path = _ROOT.joinpath(*module.decode().split("."))
        if not path.is_dir():
            imported.append(path.with_suffix(".py"))
            continue
        for name in re.findall(rb"\w+", names) or [b"__init__"]:
            inner = path / name.decode()
            options = (inner.with_suffix(".py"), inner / "__init__.py")
            imported.append(next(filter(Path.is_file, options), path / "__init__.py"))
    return hashlib.sha256(text).digest(), [path for path in imported if path.is_file()]


@cache
def _stamp(source: Path) -> str:
    return hashlib.sha256(b"".join(sorted(_read(path)[0] for path in sources_of(source)))).hexdigest()[:12]


class _Unwritable(caching.InTreeCacheLocator):
    """The last resort: kernels are then compiled, but not kept."""

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> Self:
        return cls(py_func, py_file)


class _Places(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CompileResultCacheImpl._locator_classes, _Unwritable]  # noqa: RUF012

    def reduce(self, compiled: Any) -> tuple[Any, ...]:
        *rest, callees = super().reduce(compiled)
        return *rest, tuple(map(_Unbound, callees))


class _Unbound:
    """A callee's environment, saved without its module, whose globals compiled code never reads.

    Loading would otherwise import numba's implementations of numpy, and with them scipy.
    """

    def __init__(self, callee: environment.Environment) -> None:
        self._rebuild, (_, *self._rest) = callee.__reduce__()

    def __reduce__(self) -> tuple[Any, ...]:
        return self._rebuild, ("builtins", *self._rest)


class _Files(caching.IndexDataCacheFile):
    """One kernel's files in one folder. Damaged ones, as a power cut leaves them, count as missing."""

    fallback: "_Files | None" = None

    def load(self, key: object) -> Any:
        with suppress(Exception):  # unpickling may raise anything
            if (data := super().load(key)) is not None:
                return data
        return self.fallback and self.fallback.load(key)

    def _load_index(self) -> dict[object, str]:
        with suppress(Exception):
            return super()._load_index()
        return {}


class _Cache(caching.FunctionCache):
    _impl_class: Any = _Places

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = function.__code__.co_filename
        self._stamp = _stamp(Path(source))
        # In the name too: numba writes the index first, which would for a moment vouch for the old code.
        name = f"{self._impl.filename_base}-{self._stamp}"
        self._cache_file = _Files(self.cache_path, name, self._stamp)
        # Where `alternans compile` wrote, if whoever installed could write there and this user cannot.
        named = caching.config.CACHE_DIR  # type: ignore[attr-defined]
        first_choice = caching.UserProvidedCacheLocator if named else caching.InTreeCacheLocator
        if (installed := first_choice(function, source).get_cache_path()) != self.cache_path:
            self._cache_file.fallback = _Files(installed, name, self._stamp)

    def load_overload(self, sig: object, target_context: object) -> Any:
        rtsys.initialize(target_context)  # all that cached code needs; numba would ready its whole compiler
        loaded = self._load_overload(sig, target_context)
        if loaded is None:
            announce()
        return loaded

    def save_overload(self, sig: object, data: object) -> None:
        try:
            self._delete_outdated()
            super().save_overload(sig, data)
        except OSError as error:
            if not this_process.has_unsaved:
                this_process.has_unsaved = True
                _log.warning(
                    "alternans: cannot keep the compiled code in %s (%s), so every start will compile; "
                    "set NUMBA_CACHE_DIR to a folder that can be written",
                    self.cache_path,
                    error.strerror,
                )

    def _delete_outdated(self) -> None:
        kernel = self._impl.filename_base.rpartition("-")[0]
        for path in Path(self.cache_path).glob(f"{kernel}-*.nb[ic]"):
            if self._stamp not in path.name:
                with suppress(OSError):
                    path.unlink()


class _LazyCache:
    """Most kernels are called only by others. Their caches are never read, and setting one up takes time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        _stamp(Path(function.__code__.co_filename))  # now, while the files are those that were imported

    @cached_property
    def _cache(self) -> _Cache:
        return _Cache(self._function)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)
