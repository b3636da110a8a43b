#!/usr/bin/env bash
# mpirun for one machine: allows more ranks than cores, and running as root when the user is root.
set -euo pipefail
if [[ $(id -u) -eq 0 ]]; then
  export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
export OMPI_MCA_rmaps_base_oversubscribe=1
# Probing for network cards costs a quarter of a second, and one machine needs none.
export OMPI_MCA_pml=${OMPI_MCA_pml:-ob1}
exec mpirun "$@"
