"""The units that a number may carry, as in "28 GHz", and their conversion into the unit of a setting.

A setting declares its own unit, such as "Hz", and then takes every unit of that kind. One that is not listed
here, such as "symbols", takes only itself.
"""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """A unit of some `kind` of quantity. `size` is in the kind's base unit: 1e-3 (watts) for mW and for dBm.

    decibels: 0 for a linear unit. Otherwise x stands for size · 10^(x / decibels).
    """

    name: str
    kind: str
    size: float = 1.0
    decibels: float = 0.0

    def to(self, other: "Unit", number: float) -> float:
        """`number` of this unit in an `other` of its kind, to 12 digits. It is NaN if a logarithm has none."""
        if (self.size, self.decibels) == (other.size, other.decibels):
            return number
        ratio = self.size / other.size
        if self.decibels and other.decibels:
            result = number + other.decibels * math.log10(ratio)
        elif self.decibels:
            result = math.inf if number > 2_000 else ratio * 10 ** (number / self.decibels)
        elif other.decibels:
            result = other.decibels * (math.log10(number) + math.log10(ratio)) if number > 0 else math.nan
        else:
            result = number * ratio
        return float(f"{round(result, 12) if other.decibels else result:.12g}")


def _linear(kind: str, **sizes: float) -> list[Unit]:
    return [Unit(name, kind, size) for name, size in sizes.items()]


# Within a kind, the units that messages offer come first.
_UNITS = [
    *_linear("a frequency", GHz=1e9, MHz=1e6, kHz=1e3, Hz=1, THz=1e12),
    *_linear("a power", W=1, mW=1e-3),
    Unit("dBm", "a power", 1e-3, decibels=10),
    Unit("dBW", "a power", decibels=10),
    *_linear("a power", kW=1e3, uW=1e-6, nW=1e-9, pW=1e-12, fW=1e-15),
    Unit("dB", "a ratio", decibels=10),
    Unit("linear", "a ratio"),
    Unit("%", "a ratio", 0.01),
    *_linear("a length", m=1, km=1e3, cm=1e-2, mm=1e-3),
    *_linear("an angle", degrees=1, rad=180 / math.pi),
    *_linear("a time", ns=1e-9, us=1e-6, ms=1e-3, s=1),
    *_linear("a spectral efficiency", **{"bit/s/Hz": 1, "nat/s/Hz": 1 / math.log(2)}),
    Unit("wavelengths", "a number of wavelengths"),
    # No setting is of these kinds. They are known so that a refusal can name the mistake.
    Unit("dBm/Hz", "a power density"),
    *_linear("a bit rate", **{"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}),
]
_OTHER_SPELLINGS = {
    "W": "watt watts",
    "dB": "dbi",
    "m": "metre metres meter meters",
    "degrees": "degree deg ° o",  # the ordinal sign º is folded into an o
    "rad": "radian radians",
    "bit/s/Hz": "bits/s/hz bps/hz b/s/hz bpcu",
    "nat/s/Hz": "nats/s/hz",
    "wavelengths": "wavelength λ lambda",
    "bit/s": "bps",
    "kbit/s": "kbps",
    "Mbit/s": "mbps",
    "Gbit/s": "gbps",
}
_BY_SPELLING = {
    spelling: unit
    for unit in _UNITS
    for spelling in (unit.name.lower(), *_OTHER_SPELLINGS.get(unit.name, "").split())
}
# A ratio of amplitudes has 20 dB to a decade.
_AMPLITUDE = {
    "amplitude": Unit("amplitude", "a ratio"),
    "db": Unit("dB", "a ratio", decibels=20),
}
_ACROSS_KINDS = {
    ("a power density", "a power"): "Add 10·log10 of the bandwidth in Hz to get dBm.",
    (
        "a ratio",
        "a power",
    ): "Decibels above 1 W are dBW, and an SNR is the power in dBm less the noise in dBm.",
    ("a ratio", "a spectral efficiency"): "A linear SINR γ gives log2(1 + γ) bit/s/Hz.",
    ("a time", "a number of samples"): "Multiply it by the bandwidth.",
    ("a length", "a number of wavelengths"): "Divide it by the wavelength.",
    ("a bit rate", "a spectral efficiency"): "Divide it by the bandwidth.",
}


def known_unit(typed: str) -> Unit | None:
    """The unit that is spelled so, in any letter case. "MW" is none, as it might be meant for mW."""
    plain = unicodedata.normalize("NFKC", typed).replace(" ", "").replace("μ", "u")
    return None if plain == "MW" else _BY_SPELLING.get(plain.lower())


def own_unit(declared: str) -> Unit:
    """The unit that a setting declares."""
    return known_unit(declared) or _AMPLITUDE.get(declared) or Unit(declared, f"a number of {declared}")


def typed_unit(typed: str, declared: str) -> Unit:
    """The unit that was `typed` for a setting in the `declared` one. A ValueError says why it does not fit."""
    own, unit = own_unit(declared), known_unit(typed)
    if not declared:
        said = f"is {unit.kind}" if unit else "is not a number"
        raise ValueError(
            f"{said}. This one takes no unit: convert it to a plain number, such as 0.5 or 1e-3."
        )
    if typed.lower().removesuffix("s") == declared.lower().removesuffix("s"):
        return own
    if unit is None:
        raise ValueError(f"has a unit that is not known. {_offer(own)}")
    if unit.kind != own.kind:
        hint = _ACROSS_KINDS.get((unit.kind, own.kind), "")
        raise ValueError(f"is {unit.kind}, and must be {own.kind}. {_offer(own)} {hint}".rstrip())
    return _AMPLITUDE.get(unit.name.lower(), unit) if declared == "amplitude" else unit


def others_of_its_kind(declared: str) -> list[str]:
    """The usual other units in which a setting in the `declared` one may be given."""
    own = own_unit(declared)
    return [unit.name for unit in _UNITS if unit.kind == own.kind and unit.name != own.name][:3]


def mistaken_unit(numbers: Sequence[float], declared: str) -> str | None:
    """Why a setting's bare numbers look as if they were in another unit, and what to write; else None."""
    sizes = sorted(abs(number) for number in numbers if number and math.isfinite(number))
    if not sizes:
        return None
    least, is_positive = sizes[0], min(numbers) >= 0
    if declared == "dBm" and is_positive and least < 0.1:
        return (
            f'looks like watts. If it is, write "{least:g} W", which is {30 + 10 * math.log10(least):.4g} dBm'
        )
    if declared == "dBm" and -175 <= min(numbers) <= -164:
        return "looks like a density in dBm/Hz. If it is, add 10·log10 of the bandwidth in Hz"
    if declared == "dB" and is_positive and least < 0.1:
        gain = 10 * math.log10(least)
        return f"looks like a linear ratio. In dB, {least:g} is a gain of {gain:.4g} or a loss of {-gain:.4g}"
    if declared == "Hz" and least < 1_000:
        return f'is too low for a radio. If it is in another unit, name that, as in "{least:g} MHz"'
    if declared == "degrees" and sizes[-1] < 6.3 and any(size % 1 for size in sizes):
        return f'looks like radians. If so, name the unit with each angle, as in "{sizes[-1]:g} rad"'
    if declared == "ns" and sizes[-1] < 1e-3:
        return f'looks like seconds. If so, name the unit with each time, as in "{sizes[-1]:g} s"'
    if declared == "wavelengths" and sizes[-1] < 0.05:
        return "looks like metres. If it is, divide it by the wavelength"
    return None


def _offer(own: Unit) -> str:
    others = others_of_its_kind(own.name)
    return f"Give it in {own.name}" + (
        f", or name its unit, such as {' or '.join(others)}." if others else "."
    )
