#!/usr/bin/env bash
# Checks random combinations of schemes, options, networks, workloads and events:
# `scripts/combinations.sh SEED COUNT [FIRST]`. Each failure prints the commands that repeat it.
if [[ ! "$*" =~ ^[0-9]+\ [0-9]+(\ [0-9]+)?$ ]]; then
  echo "usage: scripts/combinations.sh SEED COUNT [FIRST], each a whole number" >&2
  exit 2
fi
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
SLOTNET_COMBINATIONS_BINARY=$(realpath "$(command -v "$SLOTNET")")
export SLOTNET_COMBINATIONS_BINARY SLOTNET_COMBINATIONS_SEED=$1 SLOTNET_COMBINATIONS_COUNT=$2 SLOTNET_COMBINATIONS_FIRST=${3:-0}
cd "$root"
exec cargo test --quiet -p slotnet-testbed --test live in_random_combinations -- --nocapture
