#!/usr/bin/env bash
# Draws docs/plots/redis.svg: Redis's p99 against background load. It needs redis-server and redis-benchmark.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
results=$root/target/redis
for scheme in shah-xie dctcp head-start homa; do
  for load in 0.1 0.3 0.5 0.7; do
    "$SLOTNET" -q sim --timing bytes --rate 100Gbps --link-delay 1us --scheme $scheme --load $load \
      --server 'h15: redis-server --save "" --protected-mode no' \
      --program 'h0: redis-benchmark -h h15 -t get -c 8 -n 4000 --csv' --out "$results/$scheme/$load" --force >/dev/null
  done
done
"$root/scripts/python.sh" "$root/scripts/pages/redis.py" "$results"
