"""The registry of methods. Their code, and Numba with it, is imported on first use."""

from dataclasses import replace

from risbeam.methods import memory
from risbeam.methods.record import Look, Method, Revision
from risbeam.options import PINET_LAYERS, Limits, Options
from risbeam.settings import declared

_OUTER = ("tolerance", "max_iterations")
_PRECODER = ("precoder_tolerance", "max_precoder_iterations")
_PHASES = ("phase_tolerance", "max_phase_iterations")
_ALTERNATION = ("initial_precoder", *_OUTER, *_PRECODER, *_PHASES)
_GPI_PRIS = ("mu", "smoothing", *_ALTERNATION)

_MO = Limits(tolerance=1e-5, max_iterations=100, max_phase_iterations=1000)
_WMMSE_MO = Limits(
    1e-5, 100, precoder_tolerance=1e-3, max_precoder_iterations=1000, max_phase_iterations=1000
)
_JOINT = Limits(tolerance=1e-5, max_iterations=200, precoder_tolerance=1e-5, max_precoder_iterations=100)
_PRECODER_ALONE = Limits(max_iterations=0, precoder_tolerance=1e-6, max_precoder_iterations=5000)
_DASH_DOT_DOT = (0, (4, 1.2, 1, 1.2, 1, 1.2))
_LONG_DASH = (0, (7, 2))
_FLAT_SEARCH = Revision(
    "under Kronecker errors, its starts on a large surface climb on the mean spectrum",
    lambda shape: shape[3] >= memory.FLAT_FROM_ELEMENTS,
)
_UNIFORM_STATES = Revision(
    "under surface_states, it also searches from the best surface that is all in one state",
    applies=lambda settings: any(settings["surface_states"]),
)
_RANDOM_STATES = Revision(
    "under surface_states, each element takes a random state, and not the one nearest to a random phase",
    applies=lambda settings: any(settings["surface_states"]),
)
_PILOTS_WITHOUT_SURFACE = Revision(
    "it estimates the direct link from pilots that meet no surface",
    applies=lambda settings: (
        any(settings.get("direct_link", ()))
        and not set(settings["estimator"]) <= {"perfect", "ls", "shared-link", "sparse"}
    ),
)

METHODS: dict[str, Method] = {
    "gpi-pris": Method(
        "GPI-PRIS",
        "gpi_pris:run",
        _GPI_PRIS,
        Look("#D55E00", "o", "-", filled=True),
        workspace=memory.block_for_each_surface,
    ),
    "r-gpi-pris": Method(
        "R-GPI-PRIS",
        "gpi_pris:reduced",
        _GPI_PRIS,
        Look("#E69F00", "s", "--"),
        workspace=memory.block_for_each_surface,
        forms="plain",
    ),
    "gpi-random": Method(
        "Alg1-Random",
        "gpi_pris:at_random_phases",
        ("initial_precoder", *_PRECODER),
        Look("#666666", "<", ":"),
        Limits(max_iterations=1),
        forms="none",
    ),
    "wmmse-mo": Method(
        "WMMSE-MO",
        "mo:wmmse_mo",
        (*_OUTER, *_PRECODER, *_PHASES),
        Look("#009E73", "v", "--"),
        _WMMSE_MO,
        forms="plain",
    ),
    "wmmse-mm": Method(
        "WMMSE-MM",
        takes=(*_OUTER, *_PHASES),
        look=Look("#117733", "p", _DASH_DOT_DOT),
        limits=Limits(tolerance=1e-5, max_iterations=10_000, max_phase_iterations=1000),
        workspace=memory.matrix_of_all_elements,
        general="wmmse_mm:run",
        cases=("sum rate", "mimo"),
        forms="none",
    ),
    "wmmse-pinet": Method(
        "WMMSE-PINet",
        "wmmse_pinet:run",
        ("initial_precoder",),
        Look("#56B4E9", "d", _DASH_DOT_DOT),
        Limits(max_iterations=PINET_LAYERS),
        memory.pinet_products,
        needs_training=True,
        forms="plain",
    ),
    "fp-se": Method(
        "FP-SE",
        "fp_se:run",
        (*_OUTER, *_PHASES),
        Look("#999933", "+", _LONG_DASH),
        _MO,
        forms="none",
    ),
    "rzf-mo": Method(
        "RZF-MO",
        "mo:rzf_mo",
        (*_OUTER, *_PHASES),
        Look("#CC79A7", "x", ":"),
        _MO,
        forms="plain",
    ),
    "gpi-mo": Method(
        "Alg1-MO",
        "mo:gpi_mo",
        _ALTERNATION,
        Look("#0072B2", "^", "-."),
        _MO,
        forms="plain",
    ),
    "robust-gpi-mo": Method(
        "Robust-Alg1-MO", "mo:robust_gpi_mo", _ALTERNATION, Look("#332288", "D", "-.", filled=True), _MO
    ),
    "coupled-gpi-pris": Method(
        "Coupled-GPI-PRIS",
        "gpi_pris:coupled",
        _GPI_PRIS,
        Look("#882255", "P", _LONG_DASH, filled=True),
        workspace=memory.one_block,
    ),
    "joint-lbfgs": Method(
        "Joint-LBFGS",
        "joint_lbfgs:run",
        ("starts", *_OUTER, *_PRECODER),
        Look("#000000", "*", "-", filled=True),
        _JOINT,
        general="general:joint_lbfgs",
        cases=None,
        knows_surface=True,
        forms="none",
        revisions=(_FLAT_SEARCH, _UNIFORM_STATES),
    ),
    "two-timescale": Method(
        "Two-timescale",
        takes=("starts", "fading_samples", *_OUTER, *_PRECODER),
        look=Look("#AA4499", "X", "-."),
        limits=replace(_JOINT, tolerance=1e-4),
        general="general:two_timescale",
        cases=("sum rate", "fairness", "mimo", "star", "connected"),
        knows_surface=True,
        needs_fadings=True,
        forms="none",
    ),
    "random-phases": Method(
        "Random phases",
        "joint_lbfgs:random_phases",
        _PRECODER,
        Look("#44AA99", ">", ":"),
        _PRECODER_ALONE,
        general="general:random_phases",
        revisions=(_RANDOM_STATES,),
        cases=None,
        knows_surface=True,
        forms="none",
    ),
    "no-ris": Method(
        "No RIS",
        "joint_lbfgs:no_ris",
        _PRECODER,
        Look("#8C510A", "h", "--"),
        _PRECODER_ALONE,
        general="general:no_ris",
        cases=None,
        knows_surface=True,
        uses_surfaces=False,
        forms="none",
        revisions=(_PILOTS_WITHOUT_SURFACE,),
    ),
}

# The NumPy references, which a sweep runs as it does a user's own functions.
REFERENCE_METHODS = {
    "numpy-gpi-pris": "risbeam.reference.paper:design",
    "numpy-r-gpi-pris": "risbeam.reference.paper:reduced_design",
    "numpy-coupled-gpi-pris": "risbeam.reference.paper:coupled_design",
}


def options_read(method: Method) -> frozenset[str]:
    """The options that can change a method's designs. One that no record names counts for all."""
    selective = {name for each in METHODS.values() for name in each.takes}
    return frozenset(name for name in declared(Options) if name in method.takes or name not in selective)
