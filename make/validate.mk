# Bias, coverage and warnings on simulated cohorts. docs/validation.md shows the results.

# The data sets of each trial. Empty means the trial's own number, from 100 to 1,000.
DATASETS ?=
# How many data sets of each trial get the bootstrap, which takes most of the time. Empty means all.
BOOTSTRAPPED ?=
PERTURB_REPLICATES ?= 200
BOOTSTRAP_REPLICATES ?= 400
# Each of these three is a list of names with spaces between them. Empty means all.
TRIALS ?=
ESTIMATORS ?=
METHODS ?=
VALIDATION ?= out/validation

.PHONY: validate validate-swaps

## validate: measure bias, coverage and warnings on simulated cohorts (many hours of CPU; METHODS=sandwich is quick)
validate: build
	"$${LONGMED_BIN}longmed" validate $(TRIALS) --out "$(VALIDATION)" $(FLAGS) $(if $(DATASETS),--datasets $(DATASETS)) \
		$(if $(BOOTSTRAPPED),--bootstrapped $(BOOTSTRAPPED)) \
		$(addprefix --estimators ,$(ESTIMATORS)) $(addprefix --methods ,$(METHODS)) \
		--perturb-replicates $(PERTURB_REPLICATES) --bootstrap-replicates $(BOOTSTRAP_REPLICATES)

## validate-swaps: measure the coverage of intervals after a swap (needs the Python package, and half an hour of CPU)
validate-swaps:
	OMP_NUM_THREADS=1 python3 checks/swap_coverage.py $(or $(DATASETS),500) 100
