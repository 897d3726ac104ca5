#!/usr/bin/env bash
# A simulated fleet that works one shift after another, in real time.
# SORTIE_* variables set the flags of `sortie simulate` and `sortie publish`.
set -euo pipefail
export SORTIE_TRUCKS=${SORTIE_TRUCKS:-3}

# A shift that was cut short is still open, and the next one would repeat its request ids.
for truck in $(seq "$SORTIE_TRUCKS"); do
  printf '{"type":"end","ts":%s000,"truck":"sim-%s"}\n' "$(date +%s)" "$truck"
done | sortie publish -

# The fleet's clock never goes back, so no tick may pass the wall clock: hence `now` and a pace
# of 1. A few ticks in the file keep `publish` from adding ten a second of its own.
# The trucks are renamed to keep clear of those that you send.
for ((seed = 0; ; seed++)); do
  sortie simulate --start now --tick 10 --seed "$seed" |
    sed 's/"truck":"t/"truck":"sim-/' |
    sortie publish --pace 1 -
done
