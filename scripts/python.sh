#!/usr/bin/env bash
# Runs the Python that has NumPy and CVXOPT: PYTHON if it is set, else the first python3 on PATH that has them.
set -euo pipefail
export PYTHONDONTWRITEBYTECODE=1
[[ -z ${PYTHON:-} ]] || exec "$PYTHON" "$@"
mapfile -t candidates < <(type -ap python3)
for candidate in "${candidates[@]}"; do
  if "$candidate" -c 'import importlib.util as u, sys; sys.exit(u.find_spec("cvxopt") is None)'; then
    exec "$candidate" "$@"
  fi
done
echo "No python3 has CVXOPT. Run scripts/packages.sh test, or set PYTHON." >&2
exit 1
