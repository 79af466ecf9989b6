"""What a command says of a user's channels before any work, since a file cannot show that it is misread."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rissweep.channel_files.draws import ChannelSet
from rissweep.channel_files.readers.nodes import size_text
from rissweep.channel_files.spec import LINKS, ArraySpec, ChannelSpec, merged_links, role_of
from rissweep.common.errors import printable

_SAMPLED_DRAWS = 50
_SAMPLED_SUBCARRIERS = 8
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
    """Sentences on a channel file.

    facts: how the channels were read. notes: what may be meant otherwise. warnings: what is likely wrong.
    """

    facts: list[str]
    notes: list[str]
    warnings: list[str]

    @property
    def text(self) -> str:
        """The facts and the notes, a line each."""
        return "\n".join([*self.facts, *(f"Note: {each}" for each in self.notes)])


def describe(spec: ChannelSpec, channels: ChannelSet, powers_dbm: Sequence[float]) -> Description:
    """The equation in the user's own names, the sizes, the noise power and the typical SNR."""
    typical, best = (gain - spec.noise_dbm for gain in _gains_db(channels))
    powers = sorted({min(powers_dbm), max(powers_dbm)})
    snrs = " and ".join(f"{typical + power:.0f} dB at {power:g} dBm" for power in powers)
    facts = [f"Channels: {equation(spec, channels)}, with {_sizes(channels)}."]
    if spec.estimate:
        facts.append(f"The methods see {_matrix(merged_links(spec.truth, spec.estimate), spec, channels)}.")
    facts += [
        *_readings(spec, channels),
        f"Noise power {spec.noise_dbm:g} dBm. A user's typical SNR is {snrs}.",
    ]
    warnings = [*_zero_draws(spec, channels), *_real_links(spec, channels)]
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
    notes = [*channels.doubts, *_plain_transposes(spec)]
    return Description(*([printable(line) for line in lines] for lines in (facts, notes, warnings)))


def equation(spec: ChannelSpec, channels: ChannelSet, surface: str = "diag(x)") -> str:
    """The received signal in the user's own names. surface: how the matrix that a surface applies is written."""
    return f"y = {_matrix(spec.truth, spec, channels, surface)} F s + n"


def _matrix(
    links: Mapping[str, ArraySpec], spec: ChannelSpec, channels: ChannelSet, surface: str = "diag(x)"
) -> str:
    """The channel from the antennas to the users, such as "(Hd + Hr diag(x) G)"."""
    matrices = {role: array.name + "^T" * _is_transposed(role, array) for role, array in links.items()}
    over_surfaces = "sum_ris " * (channels.shape[1] > 1)
    direct = matrices.get("direct")
    if cascaded := links.get("cascaded"):
        transposed = "^T" * cascaded.stores("antenna", before=_rows("cascaded", cascaded))
        reflected = f"sum_element x[element] {cascaded.name}[element]{transposed}"
        if spec.direct_last and not direct:
            direct = f"{cascaded.name}[last]{transposed}"
    else:
        reflected = f"{matrices['ris_user']} {surface} {matrices['bs_ris']}"
    return f"({f'{direct} + ' if direct else ''}{over_surfaces}{reflected})"


def _sizes(channels: ChannelSet) -> str:
    def counted(count: int, noun: str) -> str:
        return f"{count:,} {noun}{'s' * (count != 1)}"

    users, surfaces, antennas, elements = channels.shape
    each = f" of {channels.user_antennas:,} antennas" * (channels.user_antennas > 1)
    band = f", {channels.subcarriers:,} subcarriers" * (channels.subcarriers > 1)
    return (
        f"{counted(users, 'user')}{each}, {counted(antennas, 'antenna')}, {counted(surfaces, 'surface')} of "
        f"{counted(elements, 'element')}{band} and {counted(channels.draws, 'draw')}"
    )


def _readings(spec: ChannelSpec, channels: ChannelSet) -> Iterator[str]:
    """What was assumed of axes that the equation does not show."""
    links = [array for key, array in spec.arrays.items() if role_of(key) in LINKS]
    picks = [
        f"index {axis} of {array.variable}"
        for array in spec.arrays.values()
        for axis in array.axes
        if isinstance(axis, int) and axis > 0
    ]
    if picks:
        yield f"Taking {', '.join(picks)}, counted from 0 (MATLAB counts from 1)."
    if any("path" in array.axes for array in links):
        yield "Paths are summed as they are, with no further phase for their delays."
    if sum(length > 1 for length in channels.draw_axes) > 1:
        yield (
            f"The {size_text(channels.draw_axes)} draws are numbered with the last axis fastest. Intervals take "
            "them for independent, so they are too narrow if draws share a placement."
        )
    if channels.subcarriers > 1:
        if flat := [array.variable for array in links if "subcarrier" not in array.axes]:
            yield f"The same on every subcarrier: {', '.join(flat)}."
        prefix = (
            "no cyclic prefix"
            if channels.payload_share == 1
            else f"payload_share = {channels.payload_share:g}"
        )
        yield f"Power and noise are totals over the band. Rates are means over it, with {prefix}."
    if channels.has_users_behind:
        behind = channels.arrays["behind"]
        yield f'{behind.any(axis=2).mean():.0%} of the users stand behind a surface, which serves them only if "star".'


def _gains_db(channels: ChannelSet) -> tuple[float, float]:
    """The median gain of one receiving antenna that is served alone: with random phases, and at best."""
    typical, best = [], []
    step = -(-channels.subcarriers // _SAMPLED_SUBCARRIERS)
    for row in np.unique(np.linspace(0, len(channels.numbers) - 1, _SAMPLED_DRAWS).astype(int)):
        arrays = channels.arrays_of(channels.numbers[row])
        links = {role: arrays[role][:: step if channels.is_mimo else 1] for role in LINKS if role in arrays}
        if "cascaded" in links:
            norms = np.linalg.norm(links["cascaded"], axis=-1)
        else:
            first = np.linalg.norm(links["bs_ris"], axis=-1)
            norms = (first[:, None, None] if channels.is_mimo else first) * np.abs(links["ris_user"])
        direct = np.linalg.norm(links["direct"], axis=-1) if "direct" in links else 0
        typical.append((norms**2).sum(axis=(-2, -1)) + direct**2)
        best.append((norms.sum(axis=(-2, -1)) + direct) ** 2)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.median(typical)), 10 * np.log10(np.median(best))


def _plain_transposes(spec: ChannelSpec) -> Iterator[str]:
    """Code that transposes a complex matrix nearly always conjugates it too, as Hr' does."""
    names = [
        array.name
        for key, array in spec.arrays.items()
        if not array.is_conjugated and _is_transposed(role_of(key), array)
    ]
    if names:
        yield (
            f"{' and '.join(names)} {'are' if names[1:] else 'is'} read with a plain transpose and no conjugate. "
            f"If your code writes {names[0]}', name {' and '.join(f'conj({name})' for name in names)}, "
            "or the design will not fit your equation. If the file only stores the axes in that order, all is well."
        )


def _rows(role: str, array: ArraySpec) -> str:
    """The axis that runs down a link's matrix in the equation."""
    return "user_antenna" if "user_antenna" in array.axes else _MATRICES[role][0]


def _is_transposed(role: str, array: ArraySpec) -> bool:
    """Whether the equation takes the transpose of the matrix as it is stored."""
    if role not in _MATRICES:
        return False
    rows, columns = _rows(role, array), _MATRICES[role][1]
    is_one_column = rows == "user" and rows not in array.axes and array.axes[:1] == (columns,)
    return is_one_column or array.stores(columns, before=rows)


def _zero_draws(spec: ChannelSpec, channels: ChannelSet) -> Iterator[str]:
    """Warnings of hops that are all 0, as where a file's size was set before a loop that never finished."""
    for key, array in spec.arrays.items():
        if role_of(key) in ("bs_ris", "ris_user", "cascaded"):
            values = channels.arrays[key]
            if (zero := np.flatnonzero(~values.any(axis=tuple(range(1, values.ndim))))).size:
                where = f" in {zero.size:,} of its {len(values):,} draws, first in draw {zero[0]} (counted from 0)"
                yield (
                    f"{array.variable} is all 0{where * (len(values) > 1)}. If that part of the file was never "
                    "written, save it again, or stop before it with realizations."
                )


def _real_links(spec: ChannelSpec, channels: ChannelSet) -> Iterator[str]:
    """A warning if no link has an imaginary part: a design for half of a channel is of no use on the whole."""
    if not any(channels.arrays[role].imag.any() for role in spec.truth):
        yield (
            "every link is real. If the file keeps the real and the imaginary parts apart, join them: "
            "complex(G_re,G_im) for two arrays, or complex as the name of their axis of 2."
        )
