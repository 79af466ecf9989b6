"""Search over discrete phases, an element at a time, with the precoder solved anew for each trial."""

from risbeam.arrays import ComplexArray, IndexArray
from risbeam.kernels.design import Design, Model, observe, update_leakage
from risbeam.kernels.gpi_precoder import refit
from risbeam.kernels.jit import kernel
from risbeam.kernels.precoders import PrecoderWork
from risbeam.kernels.vectors import combine

# A gain below this share is the precoder's rounding, not an improvement.
WORTHWHILE = 1e-7


@kernel
def set_element(model: Model, design: Design, work: PrecoderWork, element: int, phase: complex) -> None:
    """Change one element, and h and the coordinates by their rank-one updates."""
    users, antennas = design.effective.shape
    surface, m = element // len(design.per_element), element % len(design.per_element)
    change = work.per_user[:1]
    change[0] = phase - design.reflection[element]
    design.reflection[element] = phase
    for k in range(users):
        for n in range(antennas):
            design.effective[k, n] += change[0] * model.rows[k * antennas + n, element].conjugate()
    for index in range(surface, len(design.coordinates), model.error_gain.shape[1]):
        combine(
            change, model.transform[index % len(model.transform)][m : m + 1], 0, design.coordinates[index]
        )


@kernel
def search_levels(
    model: Model,
    design: Design,
    work: PrecoderWork,
    alphabet: ComplexArray,
    levels: IndexArray,
    tolerance: float,
    limit: int,
    sweeps: int,
) -> float:
    """Move elements to a neighbouring level until no move raises the bound. Returns the bound."""
    for element in range(len(levels)):
        design.reflection[element] = alphabet[levels[element]]
    observe(model, design)
    best = refit(model.weights, design, work, tolerance, limit)
    since_change = 0
    for visit in range(sweeps * len(levels)):
        element = visit % len(levels)
        since_change += 1
        for side in range(min(2, len(alphabet) - 1)):
            level = (levels[element] + 1 - 2 * side) % len(alphabet)
            set_element(model, design, work, element, alphabet[level])
            update_leakage(model, design)
            reached = refit(model.weights, design, work, tolerance, limit)
            if reached > best * (1 + WORTHWHILE):
                best, levels[element], since_change = reached, level, 0
                break
        set_element(model, design, work, element, alphabet[levels[element]])
        if since_change == len(levels):
            break
    return best
