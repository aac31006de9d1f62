"""What a column's heading says: the quantity and its unit."""

import re
from dataclasses import dataclass

_MICRO = "uU\N{GREEK SMALL LETTER MU}\N{GREEK CAPITAL LETTER MU}"
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, **dict.fromkeys(_MICRO, 1e-6), "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SPELLED = {"": 1.0, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_SYMBOLS = {"v": "voltage", "a": "current", "s": "time"}
_UNIT_WORDS = {"volt": "voltage", "amp": "current", "ampere": "current", "sec": "time", "second": "time"}
_NAMES = {
    "voltage": r"voltages?|volts?|bias|spannung|tension|[vu]\d?|v(meas|src|source|dut|mem|in|out|set|app)",
    "current": r"currents?|curr|amps?|strom|courant|i\d?|i(meas|src|dut|mem|out)",
    "time": r"times?|timestamp|zeit|temps|t",
}
# Settings and derived columns that carry a quantity's name or unit.
_OTHER = re.compile(r"limit|compliance|range|density|error|std|sigma|delay|log\d*|ln")
_SUFFIX = re.compile(r"(.*?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|(?:/|,|\sin\s)\s*(\S+))")


@dataclass(frozen=True)
class Heading:
    text: str
    role: str | None = None  # voltage, current or time
    scale: float | None = None  # to SI
    unknown_unit: str = ""

    @classmethod
    def of(cls, text: str) -> "Heading":
        name, unit = text.strip("#% "), ""
        if match := _SUFFIX.fullmatch(name):
            name, unit = match[1], (match[2] or match[3] or match[4] or "").strip()
        elif (match := re.fullmatch(r"(.*)[\s_]+(\S+)", name)) and unit_of(match[2]):
            # In "Channel A" or "Current A" the letter may name a channel, so the name must agree.
            if len(match[2]) > 1 or _role_of(match[1]) == (unit_of(match[2]) or [None])[0]:
                name, unit = match[1], match[2]
        elif len(name) > 1 and unit_of(name) and _role_of(name) in (None, "current"):
            unit = name
        if any(_OTHER.fullmatch(word) for word in _words(name)):
            return cls(text)
        known = unit_of(unit)
        return cls(text, *known) if known else cls(text, _role_of(name), None, unit)


def unit_of(text: str) -> tuple[str, float] | None:
    """The quantity and the SI size of a unit such as "uA" or "Volt DC". "MA" is left unknown."""
    text = re.sub(r"\s?DC$", "", text.strip(), flags=re.IGNORECASE)
    if text[-1:].lower() in _SYMBOLS and text[:-1] in _PREFIXES and (text[-1] != "S" or len(text) == 1):
        return _SYMBOLS[text[-1].lower()], _PREFIXES[text[:-1]]
    for prefix, scale in _SPELLED.items():
        word = text.lower().removesuffix("s")
        if word.startswith(prefix) and word.removeprefix(prefix) in _UNIT_WORDS:
            return _UNIT_WORDS[word.removeprefix(prefix)], scale
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _role_of(name: str) -> str | None:
    words = _words(name)
    roles = [role for role, pattern in _NAMES.items() if any(re.fullmatch(pattern, word) for word in words)]
    return roles[0] if len(roles) == 1 else None
