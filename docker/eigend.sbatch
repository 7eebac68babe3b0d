#!/bin/sh
# sbatch eigend.sbatch solve H.npz -k 10 --which smallest --json --vectors v.npy
#
# One rank on each machine, with a thread for each of its cores. Options before the script's name,
# such as --nodes 16, replace these.
#SBATCH --job-name=eigend
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=4:00:00
# Two minutes before the limit, a solve writes its best pairs, and a worker saves a checkpoint.
#SBATCH --signal=TERM@120

# Without --kill-on-bad-exit, the other ranks would wait for one that has died.
exec srun --mpi=pmix --kill-on-bad-exit eigend-mpi "$@"
