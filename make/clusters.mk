# The cluster workflows, on their real engines, and a disk that really fills.

.PHONY: check-snakemake check-slurm check-full-disk

## check-snakemake: compare the Snakemake workflow's results with Make's (needs snakemake)
check-snakemake: build
	checks/snakemake.sh "$(BIN)"

## check-slurm: start a one-node Slurm on loopback, and compare its results with Make's (needs slurm-wlm and munge)
check-slurm: build
	checks/slurm.sh "$(BIN)"

## check-full-disk: run a study on a small tmpfs (Linux, where mounting is permitted)
check-full-disk: build
	checks/full-disk.sh "$(BIN)"
