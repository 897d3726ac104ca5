#!/usr/bin/env bash
# A simulated fleet that works one shift after another, in real time, and obeys the holds.
# SORTIE_* variables set the flags of `sortie simulate` and `sortie publish`.
set -euo pipefail
export SORTIE_TRUCKS=${SORTIE_TRUCKS:-3}

# A shift that was cut short is still open, and the next one would repeat its request ids.
for truck in $(seq "$SORTIE_TRUCKS"); do
  printf '{"type":"end","ts":%s000,"truck":"sim-%s"}\n' "$(date +%s)" "$truck"
done | sortie publish -

# The trucks are named to keep clear of those that you send.
for ((seed = 0; ; seed++)); do
  sortie simulate --live --name sim- --seed "$seed"
done
