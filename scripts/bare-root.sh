#!/usr/bin/env bash
# Runs the README's two commands in a fresh, minimal root of a Debian release. It needs root, and about 5 GB.
#   scripts/bare-root.sh RELEASE [FOLDER]      for example: scripts/bare-root.sh trixie
# The root is removed afterwards, unless FOLDER names a place to keep it. MIRROR replaces debootstrap's own archive.
# With COSADDLE_DATA set, the tests on public data run too, and the Russell 3000 prices are solved on two ranks.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
if (($# < 1)) || [[ $(id -u) -ne 0 ]]; then
  echo "Usage, as root: $0 RELEASE [FOLDER]" >&2
  exit 2
fi
release=$1
if (($# > 1)); then
  system=$(realpath -m "$2")
else
  system=$(mktemp -d)
  trap 'rm -rf --one-file-system "$system"' EXIT
fi

"$checkout/scripts/packages.sh" bare-root
if [[ ! -x $system/usr/bin/apt-get ]]; then
  debootstrap --variant=minbase "$release" "$system" ${MIRROR:+"$MIRROR"} >/dev/null
  chmod 755 "$system"
  cp /etc/hosts "$system/etc/hosts"
  # Packages must not start their services.
  printf '#!/bin/sh\nexit 101\n' >"$system/usr/sbin/policy-rc.d"
  chmod +x "$system/usr/sbin/policy-rc.d"
fi
rm -rf --one-file-system "$system/cosaddle"
mkdir -p "$system/cosaddle" "$system/data"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
  tar -C "$checkout" --null --files-from - --ignore-failed-read -cf - | tar -C "$system/cosaddle" -xf -

commands='cd /cosaddle && scripts/run.sh && scripts/test.sh'
if [[ -n ${COSADDLE_DATA:-} ]]; then
  commands="export COSADDLE_DATA=/data && $commands && scripts/run.sh solve --prices /data/Russell3000-prices.csv.gz"
fi
# The mounts are private, and end with the commands. Tests that mount things themselves need / to be a mount point.
unshare --mount bash -euc "$(
  cat <<'INSIDE'
mount --bind "$1" "$1"
for folder in /dev /proc /sys; do mount --rbind "$folder" "$1$folder"; done
[[ -z $2 ]] || mount --bind -o ro "$2" "$1/data"
exec env -i HOME=/root PATH=/usr/sbin:/usr/bin:/sbin:/bin chroot "$1" bash -c "$3"
INSIDE
)" inside "$system" "${COSADDLE_DATA:-}" "$commands" </dev/null
echo "Both commands passed on $release."
