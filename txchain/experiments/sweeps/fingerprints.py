"""A digest of a user's object: its state, its code, the globals that the code uses, and the files they name.

It follows the objects in memory, and not their source files. So it sees a class in a notebook and a constant
that a script took from its arguments, and it ignores the rest of the script, such as the list of SNRs.
"""

import copyreg
import dis
import hashlib
import os
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from txchain import plugins

UNREADABLE = "unreadable"  # how a digest begins that matches no other

_OURS = ("txchain", "rxchain", "firmware_models")
# Of a class's attributes: those that Python derives from the rest, or that do not affect what it computes.
_BOOKKEEPING = (
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__"),
    *("__dataclass_params__", "__repr__"),
)


def fingerprint(*values: Any) -> str:
    """The same in any process for objects that compute the same. One that cannot be read gets a new one."""
    homes = {_package(getattr(value, "__module__", None)) for value in values}
    try:
        return _Walk(homes - {*_OURS, *sys.stdlib_module_names}).digest(values).hex()
    except Exception:  # a lock, an open file or a handle to a device
        return f"{UNREADABLE} {secrets.token_hex(8)}"


class _Walk:
    def __init__(self, packages: set[str]) -> None:
        """Installed code is known by its name and version, except for that of `packages`."""
        self._packages = packages
        self._seen: dict[Any, tuple[Any, bytes]] = {}  # holds each object, so that its id is not used again

    def digest(self, value: Any, names: tuple[str, ...] | None = None) -> bytes:
        """Of a module, only the attributes in `names` count."""
        key = (id(value), names if isinstance(value, ModuleType) else None)
        if key not in self._seen:
            self._seen[key], digest = (value, b"a cycle"), hashlib.sha256()
            for part in self._parts(value, names):
                digest.update(hashlib.sha256(part).digest())
            self._seen[key] = value, digest.digest()
        return self._seen[key][1]

    def _parts(self, value: Any, names: tuple[str, ...] | None) -> Iterator[Any]:
        yield type(value).__qualname__.encode()
        if type(value) is str or isinstance(value, os.PathLike):
            yield ascii(os.fspath(value)).encode()
            yield _content(value)
        elif type(value) in (int, float, complex, bool, bytes, type(None), type(...)):
            yield repr(value).encode()
        elif type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            yield f"{value.dtype} {value.shape}".encode()
            yield from (value.flat[start : start + 2**20].tobytes() for start in range(0, value.size, 2**20))
        elif type(value) in (set, frozenset):
            yield from sorted(map(self.digest, value))
        elif type(value) in (list, tuple):
            yield from map(self.digest, value)
        elif isinstance(value, Mapping) and type(value).__module__ == "builtins":
            for key, item in list(value.items()):
                yield ascii(key).encode() if isinstance(key, str) else self.digest(key)
                yield self.digest(item)
        elif isinstance(value, ModuleType):
            yield from self._module(value, names)
        elif (name := self._library_name(value)) is not None:
            yield name.encode()
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        else:
            yield self.digest(_contents(value))

    def _is_own(self, module: ModuleType) -> bool:
        return _package(module.__name__) in self._packages or bool(plugins.uninstalled_modules([module]))

    def _library_name(self, value: Any) -> str | None:
        """For a class or a function that a library exports."""
        module, name = (
            sys.modules.get(getattr(value, "__module__", None) or ""),
            getattr(value, "__qualname__", 0),
        )
        if module is None or not isinstance(name, str) or self._is_own(module):
            return None
        found: Any = module
        for part in name.split("."):
            found = getattr(found, part, None)
        is_built_in = (
            isinstance(value, type) and not value.__flags__ & 1 << 9
        )  # not made by a class statement
        if found is not value and not is_built_in:
            return None
        return f"{_release(module)} {name} {getattr(value, 'revision', '')}"

    def _module(self, module: ModuleType, names: tuple[str, ...] | None) -> Iterable[bytes]:
        if not self._is_own(module):
            return [_release(module).encode()]
        if not (file := getattr(module, "__file__", None) or ".py").endswith(".py"):
            return [_content(file)]
        wanted = names or [name for name in vars(module) if not name.startswith("__")]
        return [self.digest(vars(module)[name], names) for name in wanted if name in vars(module)]

    def _function(self, function: FunctionType) -> Iterator[bytes]:
        codes = list(_with_nested(function.__code__))
        names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
        yield self.digest((function.__code__, function.__defaults__, function.__kwdefaults__))
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                yield self.digest(cell.cell_contents, names)
        for step in (step for code in codes for step in dis.get_instructions(code)):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                yield self.digest(function.__globals__[step.argval], names)
            elif step.opname == "IMPORT_NAME":
                yield self.digest(_imported(step.argval, function.__globals__.get("__package__")), names)


def _contents(value: Any) -> Any:
    """What stands for any other object: for most, what a copy of it would be made from."""
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, " ".join(value.co_names + value.co_varnames)
    if isinstance(value, type):
        own = {name: item for name, item in sorted(vars(value).items()) if name not in _BOOKKEEPING}
        return value.__bases__, own
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, cached_property):
        return value.func
    if isinstance(value, MemberDescriptorType):
        return value.__name__
    for inner in ("py_func", "__wrapped__"):  # Numba's functions; caches, static methods and class methods
        if hasattr(value, inner):
            return getattr(value, inner)
    reducer: Any = copyreg.dispatch_table.get(type(value))
    if isinstance(recipe := reducer(value) if reducer else value.__reduce_ex__(4), str):
        module = sys.modules.get(getattr(value, "__module__", None) or "")
        return recipe, module if module and _package(module.__name__) != "__main__" else None
    make, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if isinstance(state, dict):
        kind = type(value)
        state = {k: v for k, v in state.items() if not isinstance(getattr(kind, str(k), 0), cached_property)}
    return make, arguments, state, list(items or ()), list(pairs or ())


def _content(path: str | os.PathLike[str]) -> bytes:
    if not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _imported(name: str, package: str | None) -> ModuleType | None:
    """The module that a function imports when it runs."""
    for spelling in (name, f".{name}"):
        with suppress(ImportError, TypeError, ValueError):
            return import_module(spelling, package)
    return None


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


def _release(module: ModuleType) -> str:
    return f"{module.__name__} {vars(sys.modules.get(_package(module.__name__), module)).get('__version__')}"
