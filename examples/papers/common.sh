# What the scripts of the papers share. They write their pictures into the current folder.
set -euo pipefail
export LC_ALL=C
PATH=$PATH:$(dirname "${BASH_SOURCE[0]}")/../../build
size=${1:-full}

# The first argument for a small run, and the second for a full one.
by_size() { if [[ $size == small ]]; then echo "$1"; else echo "$2"; fi; }

# column NAME < CSV
column() { awk -F, -v name="$1" 'NR == 1 { for (k = 1; k <= NF; ++k) if ($k == name) c = k; next } { print $c }'; }

# largest NAME ARGUMENTS...: the largest value of a column of a run.
largest() { skewflow "${@:2}" -o - 2> >(grep '^error' >&2) | column "$1" | sort -g | tail -n 1; }

table() { printf '\n%s\n%-44s%12s%12s\n' "$1" "" ours "${2:-paper}"; }
beside() { printf '  %-42s%12.4g%12s\n' "$@"; }
