#!/bin/bash
# Runs a search on two hosts, cuts the link between them twice, and compares the result with an
# unbroken run. As root, with iproute2 and nftables:
#
#     benchmarks/two_hosts.sh
#
# Each host has its own network, mount and host-name namespaces. One veth pair joins them, and
# nothing else does. Each drops TCP outside $ports. The worker host cannot see the driver's folder,
# which holds the run and the objective. All the episodes run on the worker host.
set -euo pipefail
if [[ $$ != 1 ]]; then
    exec unshare --net --uts --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
export PATH=$(dirname "$(realpath "$0")")/../.venv/bin:$PATH
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex())')
ports=20000-20039
scratch=$(mktemp -d)
trap 'tail -n 50 "$scratch"/*.log; rm -rf "$scratch"' EXIT
mkdir "$scratch/driver"

wait_for() {
    local deadline=$((SECONDS + 240))
    until "$@" 2>/dev/null; do
        ((SECONDS < deadline)) || { echo "Waited in vain for: $*"; exit 1; }
        sleep 0.5
    done
}
set_up_host() {  # NAME ADDRESS
    hostname "$1"
    mount -t tmpfs tmpfs /dev/shm
    ip link set lo up
    ip address add "$2/24" dev "$1"
    ip link set "$1" up
    nft "table inet firewall { chain input {
        type filter hook input priority 0;
        iifname $1 tcp flags & (syn | ack) == syn tcp dport != $ports drop;
    }; }"
}
memory_mib() {  # The proportional set size of the processes that pgrep finds.
    for pid in $(pgrep "$@"); do cat "/proc/$pid/smaps_rollup" 2>/dev/null || true; done |
        awk '$1 == "Pss:" { kib += $2 } END { printf "%d", kib / 1024 }'
}
saved() { gaitopt status run --json 2>/dev/null | python -c 'import json, sys; print(json.load(sys.stdin)["evaluations"])'; }

unshare --net --uts --mount sleep infinity &
worker_host=$!
wait_for grep -qx sleep "/proc/$worker_host/comm"
on_worker_host() { nsenter --target "$worker_host" --net --uts --mount "$@"; }
ip link add driver type veth peer name worker netns "$worker_host"
on_worker_host bash -ec "ports=$ports; $(declare -f set_up_host); set_up_host worker 192.0.2.2"
on_worker_host mount -t tmpfs tmpfs "$scratch"
set_up_host driver 192.0.2.1

cd "$scratch/driver"
cat >goal.py <<'PYTHON'
"""The speed, scored slowly on the worker host, so that the run outlasts the cuts."""
import os
import time


def speed(metrics):
    if os.path.exists("/dev/shm/slow"):
        time.sleep(0.2)
    return metrics["speed_m_s"]
PYTHON
cat >experiment.toml <<'TOML'
robot = "y1-pp"
seed = 1
objective = "goal:speed"
gait = { controller = "sine", period = 2.0, amplitude = [0, 60] }
search = { algorithm = "de", evaluations = 600, finalists = 1, engine = "mujoco" }
TOML
on_worker_host test ! -e "$PWD"
on_worker_host touch /dev/shm/slow
gaitopt run experiment.toml --workers 1 --out unbroken >/dev/null 2>&1

node=(python -P -m gaitopt.runs.workers.node --ports "$ports")
"${node[@]}" --cpus 0 --facing 192.0.2.2 >../head.log 2>&1 &
wait_for grep -q '^192' ../head.log
address=$(grep '^192' ../head.log)
on_worker_host "${node[@]}" --cpus 2 --join "$address" >../node.log 2>&1 &
gaitopt run experiment.toml --address "$address" --out run >../driver.log 2>&1 &
driver=$!
has_saved_over() { (($(saved) > $1)); }
wait_for grep -q '"searched": [1-9][0-9]' run/run.json
workers_mib=$(memory_mib -f '^ray::WorkerActor')
echo "Both hosts use $(memory_mib .) MiB, of which $(pgrep -cf '^ray::WorkerActor') workers use $workers_mib."

# A worker is taken for silent after 10 s, and Ray gives its node longer.
echo "Dropping every packet for 14 s, after $(saved) episodes."
nft 'table inet cut { chain input { type filter hook input priority -1; iifname driver drop; }; }'
sleep 14
nft delete table inet cut
wait_for has_saved_over $(($(saved) + 10))

echo "Taking the link down, after $(saved) episodes."
cut_at=$SECONDS
on_worker_host ip link set worker down
wait_for grep -q 'the node worker .* was lost' ../driver.log
echo "The driver reported the lost node after $((SECONDS - cut_at)) s."
on_worker_host ip link set worker up
on_worker_host rm /dev/shm/slow
has_rejoined() { (($(grep -c '^Joined' ../node.log) > 1)); }
wait_for has_rejoined
echo "The node joined again $((SECONDS - cut_at)) s after the cut."
wait "$driver"

python - <<'PYTHON'
from pathlib import Path
import pandas as pd

folders = Path("run"), Path("unbroken")
rows, unbroken = (pd.read_parquet(folder / "evaluations") for folder in folders)
pd.testing.assert_frame_equal(rows, unbroken, check_exact=True)
assert len({(folder / "gait.json").read_text() for folder in folders}) == 1
print(f"All {len(rows)} rows and the winner equal the unbroken run's.")
PYTHON
