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
OTHER_COUNTS = 10**9
