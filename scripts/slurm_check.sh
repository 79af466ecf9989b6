#!/usr/bin/env bash
# Runs a sweep through a real one-node SLURM on loopback, cancels its jobs midway, and compares the cube with
# that of a local run. It needs root on Debian and installs slurm-wlm and munge: use a throwaway machine.
# The daemons, their key and their state live in a temporary folder, and go with it.
# PYTHON, REALIZATIONS and WALLTIME may be set; with WALLTIME=00:00:30 the workers also retire in mid-sweep.
set -euo pipefail

python=${PYTHON:-$(cd "$(dirname "$0")/.." && pwd)/.venv/bin/python}
host=$(hostname -s)
fail() { echo "FAILED: $*" >&2; exit 1; }

[ "$(id -u)" = 0 ] || fail "slurmd needs root"
# SLURM listens on the address of the machine's name.
getent ahostsv4 "$host" | grep -q '^127\.' || fail "$host does not resolve to a loopback address"
if ! type slurmctld slurmd munged ss >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends slurm-wlm munge iproute2 >/dev/null
fi

work=$(mktemp -d)
chmod 755 "$work"
cd "$work"
export SLURM_CONF=$work/slurm.conf
started=()

wait_for() { # SECONDS WHAT COMMAND...
    local deadline=$((SECONDS + $1)) what=$2
    shift 2
    until "$@"; do
        ((SECONDS < deadline)) || fail "waited in vain for $what"
        sleep 0.5
    done
}
queue_is_empty() { [ -z "$(squeue -h 2>/dev/null)" ]; }
node_is_idle() { [ "$(sinfo -h -o %t 2>/dev/null)" = idle ]; }

clean_up() {
    local code=$?
    trap - EXIT
    set +e
    ((code == 0)) || tail -n 15 ./*.log outputs/jobs/* >&2
    scancel --partition=check 2>/dev/null
    for _ in {1..20}; do queue_is_empty && break; sleep 0.5; done
    for ((i = ${#started[@]} - 1; i >= 0; i--)); do
        kill "${started[i]}" 2>/dev/null
        wait "${started[i]}"
    done
    cd / && rm -rf "$work"
    exit "$code"
}
trap clean_up EXIT

cat >slurm.conf <<CONF
ClusterName=check
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort=26817
SlurmdPort=26818
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=check Nodes=$host Default=YES State=UP
CONF
mkdir state spool
(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --socket="$work/munge.socket" --key-file="$work/munge.key" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" >munge.log 2>&1 &
started+=($!)
wait_for 10 munged test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
started+=($!)
slurmd -D >slurmd.log 2>&1 &
started+=($!)
wait_for 60 "the node" node_is_idle
echo "$(sinfo --version) is up"

# Three jobs on two processors, so that one has to wait.
cat >sweep.toml <<TOML
seed = 5
realizations = ${REALIZATIONS:-200}
methods = ["gpi-pris", "gpi-random"]

[sweep]
power_dbm = [0, 20, 40]

[cluster]
kind = "slurm"
jobs = 3
cores = 1
memory = "1GB"
walltime = "${WALLTIME:-00:20:00}"
queue = "check"
interface = "lo"
TOML

"$python" -m rissweep run sweep.toml -o local.zarr --workers 2 2>/dev/null
"$python" -m rissweep run sweep.toml -o slurm.zarr >run.log 2>&1 &
driver=$!
started+=("$driver")

share_done() { "$python" -c "import rissweep; print(int(100 * rissweep.open_results('slurm.zarr').sum_se.notnull().mean()))"; }
wait_for 120 "the first results" grep -q "left on" run.log
wait_for 60 "the reason why a job waits" grep -qE "waiting in the queue \((Resources|Priority)\)" run.log
ss -Hltnp | grep -E "pid=($(IFS='|'; echo "${started[*]}"))," | awk '{print $4}' >listening.log
grep -qv '^127\.' listening.log && fail "something listens beyond loopback"
# All of them: the queue is asked seldom, and any that were left might finish the sweep before that.
scancel --partition=check
share=$(share_done)
echo "cancelled the jobs with $share% of the cells saved"
((share < 100)) || fail "the sweep was over before the jobs were cancelled: set REALIZATIONS higher"

wait "$driver" || fail "the sweep exited with code $?"
cat run.log
[ "$(squeue -h -t all | wc -l)" -gt 3 ] || fail "the cancelled jobs were not replaced"
wait_for 60 "the jobs to end with the sweep" queue_is_empty

"$python" - <<'PYTHON'
import xarray as xr

import rissweep

local, slurm = (rissweep.open_results(f"{name}.zarr").drop_vars("seconds") for name in ("local", "slurm"))
xr.testing.assert_equal(local, slurm)
assert slurm.sum_se.notnull().all()
print(f"PASSED: the {slurm.sum_se.size:,} cells from SLURM equal the local ones, bit for bit")
PYTHON
