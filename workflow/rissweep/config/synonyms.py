"""Other names under which people look for a key. They only shape the message: none is accepted."""

_NAMES = {
    # The paper's symbols, and words of the field.
    "bs_antennas": "n antennas num_antennas",
    "users": "k num_users",
    "ris_count": "l surfaces num_ris",
    "ris_elements": "m elements num_elements",
    "smoothing": "alpha α",
    "mu": "μ",
    "power_dbm": "snr snr_db",
    "noise_dbm": "noise noise_power noise_power_dbm sigma2",
    "realizations": "draws trials runs samples",
    "trace": "store_trace record_trace",
    "cell_timeout": "time_limit max_seconds",
    "file": "path filename",
    # The words of SLURM and dask-jobqueue.
    "kind": "type backend",
    "queue": "partition",
    "account": "project",
    "walltime": "time",
}
SYNONYMS = {word: key for key, words in _NAMES.items() for word in words.split()}
_FLAGS = {
    "-o STORE": "output store",
    "--workers N": "workers n_workers",
    "--scheduler ADDRESS": "scheduler address",
    "--scheduler-file FILE": "scheduler_file",
    "--retry-failed": "retry_failed",
}
FLAGS = {word: flag for flag, words in _FLAGS.items() for word in words.split()}
# [cluster] has its own keys for these.
CLUSTER_SYNONYMS = {"scheduler": "kind", "workers": "jobs", "n_workers": "jobs", "processes": "cores"}
