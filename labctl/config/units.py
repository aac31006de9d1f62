"""Quantities as people type them, such as "60 uA", to SI floats and back."""

import math
import re
from decimal import Decimal
from functools import cache
from typing import Any

_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9}
_PREFIXED = ("V", "A", "s", "Ohm", "S", "Hz", "W", "J", "m", "F", "C", "H", "Wb")
_COMMON = {("/s", "1/s"): 1, ("/V", "1/V"): 1, ("min", "s"): 60, ("h", "s"): 3600}
_NOUNS = {
    "V": "a voltage",
    "A": "a current",
    "s": "a time",
    "Ohm": "a resistance",
    "S": "a conductance",
    "1/s": "a rate",
}
_SPELLINGS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{HYPHEN}": "-",
        "\N{MICRO SIGN}": "u",
        "\N{GREEK SMALL LETTER MU}": "u",
        "\N{OHM SIGN}": "Ohm",
        "\N{GREEK CAPITAL LETTER OMEGA}": "Ohm",
        "\N{MIDDLE DOT}": "*",
        "\N{SUPERSCRIPT TWO}": "^2",
        "\N{SUPERSCRIPT THREE}": "^3",
    }
)
_QUANTITY = re.compile(r"([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+))([eE][-+]?[0-9]{1,3})?\s*(.*)", re.DOTALL)
_POWER = r"[A-Za-z]{1,16}(\^-?[1-9](\.5)?|\^-?0\.5)?"
_FACTOR = rf"({_POWER}|\({_POWER}([*/ ]{_POWER}){{0,3}}\))"
_UNIT = re.compile(rf"/?{_FACTOR}([*/ ]{_FACTOR}){{0,4}}")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


def parse_quantity(value: object, unit: str) -> float:
    """The value of a text such as "-4 V" in the SI unit `unit`. Raises ValueError rather than guess."""
    if not isinstance(value, str):
        if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
            raise ValueError(f'the unit is missing; write it in quotes, as in "{value:g} {unit}"')
        raise ValueError(f'expected a number with its unit, as in "1 {unit}"')
    match = _QUANTITY.fullmatch(" ".join(value.split()).translate(_SPELLINGS))
    if not match or len(value) > 64:
        raise ValueError(f'expected a finite number with its unit, as in "1 {unit}"')
    digits, exponent, given = match[1], match[2] or "", match[3].removeprefix("1/")
    if given != match[3]:
        given = "/" + given
    if not given:
        raise ValueError(f'the unit is missing; write "{digits}{exponent} {unit}"')
    if _THOUSANDS.fullmatch(digits):
        decimal, whole = digits.replace(",", "."), digits.replace(",", "")
        raise ValueError(f'the comma is ambiguous; write "{decimal} {given}" or "{whole} {given}"')
    if re.fullmatch("M[VAsS]", given):
        raise ValueError(f'"M" is mega; for milli write "{digits}{exponent} m{given[1:]}"')
    result = float(Decimal(digits.replace(",", ".") + exponent) * _scale(given, unit))
    if not math.isfinite(result):
        raise ValueError("the number is too large")
    return result


def parse_number(text: str) -> float:
    """A plain number with a decimal point or a decimal comma, whatever the locale."""
    match = _QUANTITY.fullmatch(text.strip().translate(_SPELLINGS))
    if not match or match[3] or len(text) > 64:
        raise ValueError("expected a plain number, such as 1.2")
    digits = match[1]
    if _THOUSANDS.fullmatch(digits):
        raise ValueError(
            f"the comma is ambiguous; write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    if not math.isfinite(result := float(digits.replace(",", ".") + (match[2] or ""))):
        raise ValueError("the number is too large")
    return result


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """For people: 6e-5 and "A" give "60 uA"."""
    rounded = float(f"{value:.{digits}g}")
    power = 3 * math.floor(math.log10(abs(rounded)) / 3) if rounded and math.isfinite(rounded) else 0
    prefix = next((prefix for prefix, exponent in _PREFIXES.items() if exponent == power), "")
    if not prefix or unit not in _PREFIXED or (power > 0 and unit not in ("Ohm", "Hz")):
        return f"{rounded:g} {unit}".strip()
    return f"{rounded / 10.0**power:g} {prefix}{unit}"


def counted(count: float, noun: str) -> str:
    """As in "1 step" and "2 steps"."""
    return f"{count:.15g} {noun}{'s' * int(count != 1)}"


def format_duration(seconds: float) -> str:
    if seconds < 59.95:
        return format_quantity(seconds, "s", 3)
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


@cache
def _scale(given: str, unit: str) -> Decimal:
    if (given, unit) in _COMMON:  # The shipped files then do without pint, which is slow to load.
        return Decimal(_COMMON[given, unit])
    prefix = given.removesuffix(unit)
    if given.endswith(unit) and (not prefix or (prefix in _PREFIXES and unit.isalpha())):
        return Decimal(10) ** _PREFIXES.get(prefix, 0)  # So a lab's setting may have any unit.
    import pint

    noun = _NOUNS.get(unit, "this setting")
    unknown = f'"{given}" is not a known unit; {noun} is given in {unit}, and upper or lower case matters'
    if not _UNIT.fullmatch(given):
        raise ValueError(unknown)
    try:
        return Decimal(_registry().Quantity(Decimal(1), re.sub("^/", "1/", given)).m_as(unit))
    except pint.DimensionalityError:
        raise ValueError(f'"{given}" is the wrong unit; {noun} is given in {unit}') from None
    except (pint.PintError, ValueError, TypeError, ArithmeticError):
        raise ValueError(unknown) from None


@cache
def _registry() -> Any:
    """Only the units needed: pint's own list is slow to load, and reads "mil" or "Us" as real units."""
    import pint

    names = ("pico", "nano", "micro", "milli", "kilo", "mega", "giga")
    prefixes = [
        f"{name}- = 1e{power} = {p}-" for name, (p, power) in zip(names, _PREFIXES.items(), strict=True)
    ]
    units = [
        "second = [time] = s = sec",
        "minute = 60 * second = min",
        "hour = 3600 * second = h",
        "hertz = 1 / second = Hz",
        "volt = [potential] = V",
        "ampere = [current] = A = amp",
        "ohm = volt / ampere = Ohm",
        "siemens = ampere / volt = S",
        "weber = volt * second = Wb = Vs",
        "femto- = 1e-15 = f-",
        "meter = [length] = m",
        "centimeter = 0.01 * meter = cm",
        "kelvin = [temperature] = K",
        "coulomb = ampere * second = C",
        "farad = coulomb / volt = F",
        "henry = ohm * second = H",
        "watt = volt * ampere = W",
        "joule = watt * second = J",
        "electronvolt = 1.602176634e-19 * joule = eV",
        "gram = 0.001 * joule * second ** 2 / meter ** 2 = g",
    ]
    return pint.UnitRegistry([*prefixes, *units], non_int_type=Decimal)
