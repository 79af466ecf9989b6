"""What a command says of a user's channels, since a file cannot show that it is misread."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from rissweep.channel_files.draws import ChannelSet
from rissweep.channel_files.spec import ArraySpec, ChannelSpec, merged_links, role_of
from rissweep.common.errors import printable

_SAMPLED_DRAWS = 50
# No design gives a rate worth having below the first, and no receiver reaches the second.
_LOWEST_SNR_DB, _HIGHEST_SNR_DB = -20.0, 90.0
# The rows and the columns of each matrix in the equation.
_MATRICES = {
    "direct": ("user", "antenna"),
    "ris_user": ("user", "element"),
    "bs_ris": ("element", "antenna"),
    "cascaded": ("user", "element"),
}


@dataclasses.dataclass(frozen=True)
class Description:
    """facts: how the channels were read. notes: what may be meant otherwise. warnings: what is likely wrong."""

    facts: list[str]
    notes: list[str]
    warnings: list[str]

    @property
    def text(self) -> str:
        """All but the warnings."""
        return "\n".join([*self.facts, *(f"Note: {each}" for each in self.notes)])


def describe(spec: ChannelSpec, channels: ChannelSet, powers_dbm: Sequence[float]) -> Description:
    """The equation in the user's own names, the sizes, the noise power and the typical SNR."""
    typical, best = (gain - spec.noise_dbm for gain in _gains_db(channels))
    powers = sorted({min(powers_dbm), max(powers_dbm)})
    snrs = " and ".join(f"{typical + power:.0f} dB at {power:g} dBm" for power in powers)
    facts = [f"Channels: {equation(spec, channels)}, with {_sizes(channels)}."]
    if spec.estimate:
        facts.append(f"The methods see {_rows(merged_links(spec.truth, spec.estimate), spec, channels)}.")
    facts += [*_picks(spec), f"Noise power {spec.noise_dbm:g} dBm. A user's typical SNR is {snrs}."]
    warnings = _zero_draws(spec, channels)
    if -np.inf < best + powers[-1] < _LOWEST_SNR_DB:
        warnings.append(
            f"the SNR is so low that every rate will be near 0. If the gains are physical ones, set noise_dbm "
            f"(now {spec.noise_dbm:g}) to the receiver's noise power, such as -90."
        )
    if typical + powers[0] > _HIGHEST_SNR_DB:
        warnings.append(
            f"the SNR is beyond any receiver's. If the gains are already divided by the noise's amplitude, "
            f"set noise_dbm (now {spec.noise_dbm:g}) to 0."
        )
    return Description(*([printable(line) for line in lines] for lines in (facts, _notes(spec), warnings)))


def equation(spec: ChannelSpec, channels: ChannelSet) -> str:
    return f"y = {_rows(spec.truth, spec, channels)} F s + n"


def _rows(links: Mapping[str, ArraySpec], spec: ChannelSpec, channels: ChannelSet) -> str:
    matrices = {role: array.name + "^T" * _is_transposed(role, array) for role, array in links.items()}
    over_surfaces = "sum_ris " * (channels.shape[1] > 1)
    direct = matrices.get("direct")
    if cascaded := links.get("cascaded"):
        transposed = "^T" * cascaded.stores("antenna", before="user")
        reflected = f"sum_element x[element] {cascaded.name}[element]{transposed}"
        if spec.direct_last and not direct:
            direct = f"{cascaded.name}[last]{transposed}"
    else:
        reflected = f"{matrices['ris_user']} diag(x) {matrices['bs_ris']}"
    return f"({f'{direct} + ' if direct else ''}{over_surfaces}{reflected})"


def _sizes(channels: ChannelSet) -> str:
    def counted(count: int, noun: str) -> str:
        return f"{count:,} {noun}{'s' * (count != 1)}"

    users, surfaces, antennas, elements = channels.shape
    return (
        f"{counted(users, 'user')}, {counted(antennas, 'antenna')}, {counted(surfaces, 'surface')} of "
        f"{counted(elements, 'element')} and {counted(channels.draws, 'draw')}"
    )


def _picks(spec: ChannelSpec) -> list[str]:
    picks = [
        f"index {axis} of {array.variable}"
        for array in spec.arrays.values()
        for axis in array.axes
        if isinstance(axis, int) and axis > 0
    ]
    return [f"Taking {', '.join(picks)}, counted from 0 (MATLAB counts from 1)."] * bool(picks)


def _gains_db(channels: ChannelSet) -> tuple[float, float]:
    """The median gain of a user who is served alone: with random phases, and a bound for the best ones."""
    typical, best = [], []
    for row in np.unique(np.linspace(0, len(channels.numbers) - 1, _SAMPLED_DRAWS).astype(int)):
        links = channels.arrays_of(channels.numbers[row])
        paths = links["cascaded"] if "cascaded" in links else links["bs_ris"]
        norms = np.linalg.norm(paths, axis=-1) * np.abs(links.get("ris_user", 1))
        norms = norms.reshape(channels.shape[0], -1)
        if "direct" in links:
            norms = np.column_stack([norms, np.linalg.norm(links["direct"], axis=1)])
        typical.append((norms**2).sum(axis=1))
        best.append(norms.sum(axis=1) ** 2)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.median(typical)), 10 * np.log10(np.median(best))


def _notes(spec: ChannelSpec) -> list[str]:
    """Code that transposes a complex matrix nearly always conjugates it too, as Hr' does."""
    names = [
        array.name
        for key, array in spec.arrays.items()
        if not array.is_conjugated and _is_transposed(role_of(key), array)
    ]
    if not names:
        return []
    return [
        f"{' and '.join(names)} {'are' if names[1:] else 'is'} read with a plain transpose and no conjugate. "
        f"If your code writes {names[0]}', name {' and '.join(f'conj({name})' for name in names)}, "
        "or the design will not fit your equation."
    ]


def _is_transposed(role: str, array: ArraySpec) -> bool:
    if role not in _MATRICES:
        return False
    rows, columns = _MATRICES[role]
    is_one_column = rows == "user" and rows not in array.axes and array.axes[:1] == (columns,)
    return is_one_column or array.stores(columns, before=rows)


def _zero_draws(spec: ChannelSpec, channels: ChannelSet) -> list[str]:
    """As a file holds whose size was set before a loop that never finished."""
    warnings = []
    for key, array in spec.arrays.items():
        if role_of(key) in ("bs_ris", "ris_user", "cascaded"):
            values = channels.arrays[key]
            if (zero := np.flatnonzero(~values.any(axis=tuple(range(1, values.ndim))))).size:
                where = f" in {zero.size:,} of its {len(values):,} draws, first in draw {zero[0]} (counted from 0)"
                warnings.append(
                    f"{array.variable} is all 0{where * (len(values) > 1)}. If that part of the file was never "
                    "written, save it again, or stop before it with realizations."
                )
    return warnings
