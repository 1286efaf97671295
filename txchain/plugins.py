"""Users' own code in the link's slots: `module:Class`, `file.py:Class`, or the objects themselves.

Importing runs code. So only the front doors call `resolved`, on flags and on Python arguments, and text
from a configuration, a result or a recording never reaches it.
"""

import hashlib
import importlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from inspect import ismethod
from pathlib import Path
from types import ModuleType
from typing import Any

from rxchain.support import specs
from rxchain.support.names import unknown_name
from txchain.errors import TxchainError

# In "msm:phases=8" the word after the colon is followed by "=", so it is an option. "tdl:c" is a channel.
_REFERENCE = re.compile(
    r"(?!(?i:[tc]dl):)(?P<home>.+\.py|[A-Za-z_][\w.]*):(?P<name>[A-Za-z_]\w*)(?:[:,](?P<options>.*=.*))?"
)


@dataclass(frozen=True)
class Plugin:
    """A user's class or function, with the options that were written after its name."""

    kind: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""

    def build(self) -> Any:
        if isinstance(self.kind, type):
            return specs.build(self.kind, self.options, self.label)
        if self.options:
            raise ValueError(f"{self.label} is not a class, so it takes no options")
        return self.kind


def names_code(spec: object) -> bool:
    """Whether a setting is text such as "my_package:Conjugate" or "mine.py:Conjugate,steps=3"."""
    return isinstance(spec, str) and bool(_REFERENCE.fullmatch(spec.strip())) and not os.path.exists(spec)


def resolved(spec: Any) -> Any:
    """The `Plugin` that such text names. Anything else comes back as it is."""
    match = _REFERENCE.fullmatch(spec.strip()) if names_code(spec) else None
    if match is None:
        return spec
    home, name = match["home"], match["name"]
    module = _from_file(Path(home).expanduser()) if home.endswith(".py") else _from_name(home, spec)
    if not hasattr(module, name):
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise unknown_name(f"name in {home}:", name, own)
    return Plugin(getattr(module, name), specs.parse(f":{match['options'] or ''}")[1], spec)


def label(value: Any) -> str:
    """What reports call a slot's value: text as it was written, an object by its name and options."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Plugin):
        return value.label
    if isinstance(spec := getattr(value, "spec", None), str):
        return spec
    kind = value if hasattr(value, "__name__") else type(value)
    name = vars(kind).get("name")
    listed = ",".join(f"{key}={option}" for key, option in given_options(value).items())
    return (name if isinstance(name, str) else kind.__name__) + (f":{listed}" if listed else "")


def given_options(value: Any) -> Mapping[str, Any]:
    """The options that a slot's value sets: those written out, or an object's that are not the default."""
    if isinstance(value, str):
        return specs.parse(value)[1]
    if isinstance(value, Plugin):
        return value.options
    declared = specs.options_of(type(value))
    return {
        key: getattr(value, key)
        for key, one in declared.items()
        if _differs(getattr(value, key), one.default)
    }


def with_option(value: Any, key: str, setting: object) -> Any:
    """A slot's value with one option set or replaced."""
    if isinstance(value, str):
        return specs.with_option(value, key, setting)
    if isinstance(value, type):
        value = Plugin(value, {}, label(value))
    if isinstance(value, Plugin):
        return replace(value, options={**value.options, key: setting})
    return replace(value, **specs.converted(type(value), {key: setting}, label(value)))


def uninstalled_modules(values: Iterable[Any]) -> list[ModuleType]:
    """The user's own modules that define these objects, and those of the user's that they use in turn."""
    found: dict[str, ModuleType] = {}
    waiting = list(values)
    while waiting:
        value = waiting.pop()
        value = value.kind if isinstance(value, Plugin) else value.__self__ if ismethod(value) else value
        module = (
            value
            if isinstance(value, ModuleType)
            else sys.modules.get(getattr(value, "__module__", None) or "")
        )
        if module is not None and module.__name__ not in found and _is_uninstalled(module):
            found[module.__name__] = module
            waiting += vars(module).values()
    return list(found.values())


def _is_uninstalled(module: ModuleType) -> bool:
    """A script, a notebook or a file beside them, as opposed to Python, txchain or a package."""
    if module.__name__.partition(".")[0] in (
        *sys.stdlib_module_names,
        "txchain",
        "rxchain",
        "firmware_models",
    ):
        return False
    file = getattr(module, "__file__", None)
    return module.__name__ == "__main__" or (
        isinstance(file, str)
        and file.endswith(".py")
        and not {"site-packages", "dist-packages"} & {*Path(file).parts}
    )


def _differs(value: Any, default: Any) -> bool:
    return hasattr(value, "shape") or value != default


def _from_name(name: str, spec: str) -> ModuleType:
    with _searching(Path.cwd()):
        try:
            return importlib.import_module(name)
        except Exception as error:
            if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
                raise ValueError(
                    f"{spec!r} is not of the form name:option=value, and there is no module {name}"
                ) from None
            raise TxchainError(f"importing {name} raised {type(error).__name__}: {error}") from error


def _from_file(path: Path) -> ModuleType:
    try:
        return _executed(path.resolve(), path.read_bytes())
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


@cache
def _executed(path: Path, source: bytes) -> ModuleType:
    """Once for each content, so that an edited file is read again."""
    module = ModuleType(f"txchain_plugin_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look it up
    with _searching(path.parent):
        try:
            exec(compile(source, path, "exec"), vars(module))
        except Exception as error:
            raise TxchainError(f"running {path.name} raised {type(error).__name__}: {error}") from error
    return module


@contextmanager
def _searching(folder: Path) -> Iterator[None]:
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
