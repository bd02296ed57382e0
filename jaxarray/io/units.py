"""Units of length, angle and frequency, as files and users spell them."""

import math

from jaxarray.errors import InputError, advise, suggest
from jaxarray.io.text import shown

LIGHT_SPEED = 299_792_458.0
WAVELENGTH = "wavelength"
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "km": 1e3, "in": 0.0254, "ft": 0.3048,
          "mil": 2.54e-5}  # fmt: skip
DEGREES = {"deg": 1.0, "rad": 180 / math.pi}
VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "kv": 1e3}
WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

SAME_FREQUENCY = 1e-3
"""Frequencies that differ by less than this share are taken as one: files round them."""
_SPELLINGS = {
    WAVELENGTH: "wavelengths lambda lambdas wl λ",
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "um": "μm micron microns micrometer micrometers micrometre micrometres",
    "in": "inch inches",
    "ft": "foot feet",
    "mil": "mils",
    "deg": "degree degrees °",
    "rad": "radian radians",
    "db": "dbi dbic dbil dbv dbmv dbuv dbμv dbm dbw dbc decibel decibels",
    "v": "volt volts",
    "uv": "μv",
    "uw": "μw",
    "linear": "lin",
}
_SYMBOLS = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}
KNOWN = {*_SPELLINGS, *METRES, *HERTZ, *VOLTS, "dbd"}


def symbol(unit: str) -> str:
    """The short name of a unit.

    >>> symbol(" Metres")
    'm'
    """
    word = unit.strip().casefold()
    return _SYMBOLS.get(word, word)


def length_unit(unit: str) -> str:
    """The short name of a unit of length, which must be known."""
    known = [WAVELENGTH, *METRES]
    if symbol(unit) not in known:
        raise InputError(f"{shown(unit)} is not a unit of length; {suggest(unit, known)}")
    return symbol(unit)


def wavelengths_per(unit: str, frequency_hz: float | None, wave_speed: float | None) -> float:
    """The length of one unit in wavelengths. The wave speed is in m/s; None is that of light."""
    for name, value in (("frequency_hz", frequency_hz), ("wave_speed", wave_speed)):
        if value is not None and not 1e-9 <= value <= 1e18:
            raise InputError(f"{name} is {value:g}; give a number from 1e-9 to 1e18")
    if (unit := length_unit(unit)) == WAVELENGTH:
        return 1.0
    if frequency_hz is None:
        advice = advise("give {frequency_hz}") or "give them in wavelengths"
        raise InputError(f"lengths in {unit} need a frequency; {advice}")
    return METRES[unit] * frequency_hz / (wave_speed or LIGHT_SPEED)


def spelt_hertz(hertz: float) -> str:
    """
    >>> spelt_hertz(8.5e9)
    '8.5 GHz'
    """
    power = min(max(int(math.log10(hertz) // 3), 0), 4)
    return f"{hertz / 1000**power:.5g} {('', 'k', 'M', 'G', 'T')[power]}Hz"
