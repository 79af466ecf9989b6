"""Search over discrete phases, an element at a time, with the precoder solved anew for each trial."""

from risbeam.arrays import ComplexArray, IndexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.design import ScaledChannel, Workspace, observe, set_element, update_leakage
from risbeam.kernels.gpi_precoder import refit
from risbeam.kernels.precoders import PrecoderWork

# A gain below this share is the precoder's rounding, not an improvement.
WORTHWHILE = 1e-7


@kernel
def search_levels(
    model: ScaledChannel,
    design: Workspace,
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
            set_element(model, design, element, alphabet[level])
            update_leakage(model, design)
            reached = refit(model.weights, design, work, tolerance, limit)
            if reached > best * (1 + WORTHWHILE):
                best, levels[element], since_change = reached, level, 0
                break
        set_element(model, design, element, alphabet[levels[element]])
        if since_change == len(levels):
            break
    return best
