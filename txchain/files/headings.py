"""What the heading of a column, or the name of a variable, says that it holds."""

import re

# The first kind that fits is meant: "phase at 2 GHz" is no frequency.
_KINDS = {
    "real": {"real", "re", "inphase"},
    "imaginary": {"imaginary", "imag", "im", "quadrature"},
    "phase": {"phase", "phases", "pha", "ph", "angle", "angles", "ang", "arg", "deg", "degree", "degrees"}
    | {"rad", "radian", "radians"},
    "magnitude": {"magnitude", "magnitudes", "mag", "amplitude", "amplitudes", "ampl", "amp", "abs"}
    | {"modulus", "gain", "db", "dbm", "logmag", "linmag", "mlog", "mlin"},
    "frequency": {"frequency", "frequencies", "freq", "freqs", "frequenz", "stimulus", "subcarrier"}
    | {"hz", "khz", "mhz", "ghz"},
}
_LETTERS = {"i": "real", "q": "imaginary"}
_UNITS = {"db", "dbm", "log", "lin", "linear", "deg", "degree", "degrees", "rad", "radian", "radians"}
_GLUED = re.compile(r"(?<![a-z])(h?)(mag|amp|abs|phase|angle|freq)(db|deg|rad|[kmg]?hz|)(?![a-z])")
_FACTORS = {"khz": 1e3, "mhz": 1e6, "ghz": 1e9, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


def words(name: str) -> set[str]:
    """The words of a name such as "S21 Mag(dB)" or "phaseDeg3", in lower case."""
    return {token for token in _tokens(name) if token.isalpha()}


def kind(name: str) -> str | None:
    """One of real, imaginary, magnitude, phase and frequency, if the name says so."""
    said = words(name)
    letters = [_LETTERS[letter] for letter in said & set(_LETTERS)]
    named = next((kind for kind, known in _KINDS.items() if said & known), None)
    if len(letters) == 1 and named not in ("real", "imaginary"):  # "I amplitude" is a real part
        return letters[0]
    return "frequency" if _tokens(name) == ["f"] else named


def stem(name: str) -> tuple[str, ...]:
    """What the two parts of one complex number have in common: ("s", "21") for "S21 Mag(dB)"."""
    marks = _UNITS.union(_LETTERS, *(_KINDS[part] for part in ("real", "imaginary", "magnitude", "phase")))
    return tuple(token for token in _tokens(name) if token not in marks)


def si_factor(name: str) -> float:
    """What turns values under this name into hertz or seconds."""
    return next((factor for unit, factor in _FACTORS.items() if unit in words(name)), 1.0)


def number_after(name: str, labels: str) -> int | None:
    """The number that follows one of the labels: 3 in "user_3/ant12" for "user|ue"."""
    found = re.findall(rf"(?:^| )(?:{labels}) (\d{{1,9}})(?= |$)", " ".join(_tokens(name)))
    return int(found[-1]) if found else None


def _tokens(name: str) -> list[str]:
    name = name.replace("\N{DEGREE SIGN}", " deg ").replace("\N{MICRO SIGN}", "u")
    name = re.sub(r"dB(m?)|[kMG]Hz", lambda unit: f" {unit[0].lower()} ", name)
    name = re.sub(r"(?i)in[-_ ]?phase", " inphase ", name)
    spaced = _GLUED.sub(r"\1 \2 \3", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return re.findall(r"[a-z]+|\d+", spaced)
