"""The page's log of faults, notes and events."""

import re
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass
from time import monotonic, time
from typing import Literal

from txchain.link.media.base import Findings

Level = Literal["fault", "note", "event"]

_KEPT = 100
_REPEAT_SECONDS = 10  # a fault that comes back so soon adds to its entry


@dataclass(frozen=True)
class Entry:
    time: float  # of its last occurrence, in seconds since 1970
    seconds: float  # the same, since the start
    level: Level
    text: str
    count: int = 1


class Log:
    def __init__(self) -> None:
        self.entries: deque[Entry] = deque(maxlen=_KEPT)
        self.faults, self.start = 0, monotonic()
        self._radio_faults: Counter[str] = Counter()
        self._noted: set[str] = set()

    def add(self, level: Level, text: str, count: int = 1) -> None:
        seconds = monotonic() - self.start
        self.faults += count * (level == "fault")
        for entry in self.entries:
            if entry.text == text and seconds - entry.seconds < _REPEAT_SECONDS:
                self.entries.remove(entry)
                count += entry.count
                break
        self.entries.append(Entry(time(), seconds, level, text, count))

    def note(self, notes: Iterable[str]) -> None:
        """Each note once, however its figures change."""
        for note in notes:
            if (gist := re.sub(r"[-\d.,]+", "", note)) not in self._noted:
                self._noted.add(gist)
                self.add("note", note)

    def follow(self, found: Findings) -> None:
        """Enter what is new in the radios' findings. Their notes describe the first fault of each kind."""
        counted, notes = Counter[str](found.figures["devices"].get("faults")), found.notes
        for kind, count in (counted - self._radio_faults).items():
            first = next((note for note in notes if note.startswith(f"Fault, {kind}")), None)
            if first and not self._radio_faults[kind]:
                self.add("fault", first.removeprefix("Fault, "))
                count -= 1
            if count:
                self.add("fault", kind, count)
        self._radio_faults = counted
        self.note(note for note in notes if not note.startswith("Fault, "))
