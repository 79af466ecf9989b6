"""Limits on a config, far above real use: they turn a slip of the finger into a quick refusal."""

CONFIG_BYTES = 1 << 20
AXIS_VALUES = 10_000
REALIZATIONS = 10**7
CELLS = 10**9
# Each combination of scenario settings, and each of solver settings, is checked before any work.
COMBINATIONS = 50_000
SEED = 2**63 - 1
# For powers in dB or dBm, whose linear values get squared and multiplied.
DECIBELS = 300.0
CLUSTER_JOBS = 100_000

COUNTS = {
    "bs_antennas": 4_096,
    "users": 1_024,
    "ris_count": 1_024,
    "ris_elements": 65_536,
    "total_elements": 1_048_576,
    "bs_ris_paths": 1_000,
    "ris_user_paths": 1_000,
    "starts": 10_000,
    "max_iterations": 100_000,
}
OTHER_COUNTS = 10**9
