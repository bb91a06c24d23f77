#!/usr/bin/env bash
# Compares pFabric with the recorded figures of YAPS on the same flows, and rewrites that table of docs/validation.md.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
exec "$root/scripts/python.sh" "$root/scripts/pages/yaps.py"
