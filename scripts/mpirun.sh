#!/usr/bin/env bash
# mpirun for one machine: allows more ranks than cores, and running as root when the user is root.
set -euo pipefail
if [[ $(id -u) -eq 0 ]]; then
  export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
# The same setting, by its names in Open MPI 4 and 5.
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
# Probing for network cards costs a quarter of a second, and one machine needs none. Nor does it need TCP, about which
# Open MPI 5 complains on some hosts.
if [[ ! " $* " =~ \ (-H|--?host|--?hostfile|--?machinefile)[\ =] && -z ${SLURM_JOB_ID:-}${PBS_JOBID:-}${LSB_JOBID:-} ]]; then
  export OMPI_MCA_pml=${OMPI_MCA_pml:-ob1} OMPI_MCA_btl=${OMPI_MCA_btl:-self,vader}
fi
# A leading --quiet silences mpirun's notice about a nonzero status. Only Open MPI up to 4 has the option.
if [[ ${1:-} == --quiet && ! $(mpirun --version 2>&1) =~ \(Open(\ MPI|RTE)\)\ [1-4]\. ]]; then
  shift
fi
exec mpirun "$@"
