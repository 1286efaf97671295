"""A sweep's folder: `sweep.json` has the configuration and the totals, from which the rest is made."""

import hashlib
import json
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rxchain.support import specs
from txchain import __version__
from txchain.experiments.sweeps.plan import Plan
from txchain.experiments.sweeps.tally import Point
from txchain.files.atomic import make_folder, replacing
from txchain.files.results import write_csv
from txchain.files.text import read_text
from txchain.link.settings import SNR_DEFINITION, Settings

VERSION = 1

_STATE = "sweep.json"


def default_folder(plan: Plan) -> Path:
    """A name that only this configuration has."""
    digest = hashlib.sha256(json.dumps(_essence(_plain(plan.configuration)), sort_keys=True).encode())
    return Path("results") / f"sweep-{digest.hexdigest()[:8]}"


class Folder:
    """Opening it reads the totals of an earlier run of the same sweep, and refuses any other."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self._configuration = path, _plain(plan.configuration)
        self.points = [[Point() for _ in plan.snrs] for _ in plan.curves]
        ours = {"python": platform.python_version(), "txchain": __version__}
        ours |= {name: version(name) for name in ("numpy", "scipy", "numba", "highspy")}
        self._versions = [ours]
        if (path / _STATE).exists():
            self._resume()
        elif taken := [name for name in ("results.csv", "ber.png", "ber.pdf") if (path / name).exists()]:
            raise ValueError(
                f"{path} already holds a {taken[0]} that is not this sweep's; choose another --out"
            )
        for name in ("sweep", "results", "ber"):
            for draft in path.glob(f".{name}.*.part.*"):  # left by a run that was killed
                draft.unlink()

    def save(self, rows: list[dict[str, Any]]) -> None:
        if not rows:
            return
        state = {
            "format_version": VERSION,
            "configuration": self._configuration,
            "snr_definition": SNR_DEFINITION,
            "versions": self._versions,
            "points": [[asdict(point) for point in curve] for curve in self.points],
        }
        with replacing(self.path / _STATE) as draft:
            draft.write_text(json.dumps(state, indent=1), encoding="utf-8")
        write_csv(self.path / "results.csv", rows)

    def _resume(self) -> None:
        file = self.path / _STATE
        try:
            state = json.loads(read_text(file, max_bytes=2**30))
            if state["format_version"] != VERSION:
                raise ValueError(
                    f"{file} is of version {state['format_version']}; this txchain reads {VERSION}"
                )
            saved, wanted = _essence(state["configuration"]), _essence(self._configuration)
            for key in sorted(saved.keys() | wanted.keys()):
                if saved.get(key) != wanted.get(key):
                    before, now = state["configuration"].get(key), self._configuration.get(key)
                    raise ValueError(
                        f"{self.path} holds a different sweep: its {key} is {before}, not {now}. "
                        "Choose another --out"
                    )
            self.points = [[Point(**point) for point in curve] for curve in state["points"]]
            self._versions = [*state["versions"], *(v for v in self._versions if v not in state["versions"])]
        except (KeyError, TypeError, AttributeError, json.JSONDecodeError):
            raise ValueError(f"{file} is damaged, or is not a sweep's; choose another --out") from None


@contextmanager
def opened(path: Path, plan: Plan) -> Iterator[Folder]:
    """The folder, created if need be, and locked against a second run where the system has locks."""
    make_folder(path)
    if os.name != "posix":
        yield Folder(path, plan)
        return
    import fcntl

    handle = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another sweep is writing to {path}") from None
        except OSError:
            pass  # some cluster file systems have no locks
        yield Folder(path, plan)
    finally:
        os.close(handle)


def _plain(configuration: dict[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        return (
            value.tolist()
            if hasattr(value, "tolist")
            else list(value)
            if isinstance(value, range)
            else str(value)
        )

    return json.loads(json.dumps(configuration, default=plain))


def _essence(configuration: dict[str, Any]) -> dict[str, Any]:
    """What must match. Defaults are left out, so that a later release can add settings; so is the path of
    a channel file, whose content is what counts. The order of `vary` sets the order of the curves."""
    defaults = _plain({name: field.default for name, field in specs.options_of(Settings).items()})
    essence = {key: value for key, value in configuration.items() if value != defaults.get(key)}
    if "channel_sha256" in essence:
        essence.pop("channel", None)
    return essence | {"vary": list(configuration["vary"].items())}
