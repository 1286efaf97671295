"""What `sweep.json` holds: a record for each curve that was ever measured in its folder."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

from txchain.experiments.sweeps.dependencies import Dependencies
from txchain.experiments.sweeps.plan import Curve
from txchain.experiments.sweeps.tally import Point, tighten_bounds
from txchain.experiments.sweeps.version_1 import migrated
from txchain.files.atomic import replacing
from txchain.files.text import read_text
from txchain.link.settings import SNR_DEFINITION

VERSION = 2
STATE = "sweep.json"


@dataclass
class Record:
    """One curve. It gives its rows without the channels, files and code that made it."""

    precoder: str
    varied: dict[str, Any]
    facts: dict[str, Any]
    depends_on: Dependencies = field(default_factory=dict)
    points: dict[float, Point] = field(default_factory=dict)  # by SNR
    # Something that an outdated curve depends on has changed. A replaced one was also measured again.
    status: Literal["current", "outdated", "replaced"] = "current"

    @classmethod
    def of(cls, curve: Curve) -> Self:
        return cls(curve.label, dict(curve.varied), curve.facts)

    @property
    def name(self) -> str:
        varied = ", ".join(f"{name} = {value}" for name, value in self.varied.items())
        return f"{self.precoder} ({varied})" if varied else self.precoder

    def rows(
        self, snrs: list[float] | None = None, varied: dict[str, Any] | None = None
    ) -> list[dict[str, Any]]:
        """All of them, or those of a request that has these SNRs and varied values."""
        flags = {"outdated": True} if self.status == "outdated" else {}
        rows = [
            {"precoder": self.precoder, "snr_db": snr}
            | self.points[snr].row(self.facts, self.varied if varied is None else varied)
            | flags
            for snr in (self.points if snrs is None else snrs)
            if self.points[snr].channels
        ]
        return tighten_bounds(rows)


@dataclass
class State:
    configuration: dict[str, Any]  # of the last request
    versions: list[dict[str, str]]  # of the software, in each combination that has worked here
    records: list[Record]

    @property
    def shown(self) -> list[Record]:
        return [record for record in self.records if record.status != "replaced"]

    def rows(self) -> list[dict[str, Any]]:
        return [row for record in self.shown for row in record.rows()]


def read_state(folder: Path) -> State:
    """Of any version. Nothing in the file is imported or run."""
    file = folder / STATE
    text = read_text(file, max_bytes=2**30)
    try:
        stored = json.loads(text)
        if (version := stored["format_version"]) in (1, VERSION):
            stored = migrated(stored, folder) if version == 1 else stored
            state = State(
                {**stored["configuration"]}, [*stored["versions"]], [*map(_record, stored["curves"])]
            )
            state.rows()  # fails now if any total is missing
            return state
    except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError):
        raise ValueError(f"{file} is damaged, or is not a sweep's") from None
    raise ValueError(f"{file} is of version {version}; this txchain reads versions 1 to {VERSION}")


def write_state(folder: Path, state: State) -> None:
    curves = [
        vars(record)
        | {"points": [{"snr_db": snr, **asdict(one)} for snr, one in record.points.items() if one.channels]}
        for record in state.records
    ]
    stored = {
        "format_version": VERSION,
        "configuration": state.configuration,
        "snr_definition": SNR_DEFINITION,
        "versions": state.versions,
        "curves": curves,
    }
    with replacing(folder / STATE) as draft:
        draft.write_text(json.dumps(stored, indent=1), encoding="utf-8")


def _record(stored: dict[str, Any]) -> Record:
    points = {float(point.pop("snr_db")): Point(**point) for point in stored.pop("points")}
    record = Record(**stored, points=points)
    return replace(record, depends_on={**record.depends_on})
