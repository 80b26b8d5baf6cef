# Runs the stages of one study:
#
#   make -f longmed.mk all STUDY=study.toml OUT=out
#
# Each stage is a target too, and runs the stages before it. Make starts every stage every time, and a stage whose
# fingerprint is unchanged stops at once. So results never rest on timestamps, and paths may hold spaces. A stage that
# the study's estimator does not need writes nothing.
#
# The study's [stages] can replace a stage. So can its variable below, which wins. That is a shell command, which is called
# as `COMMAND STUDY --out OUT`, must write the stage's file there, and finds longmed on its PATH.

STUDY ?= study.toml
OUT ?= out
# The folder of the programs. Empty means those on PATH.
BIN ?=
# Flags for every stage, such as --quiet or --threads 4.
FLAGS ?=
# Flags for report-effects alone: --docx for a Word document, and --png for the figures as PNG.
REPORT_FLAGS ?=
# 1 lets the commands of the study's [stages] run.
RUN_COMMANDS ?=
# The number of parts in which the replicates are computed. Under -j they run side by side.
SHARDS ?=

PREPARE_DATA ?=
FIT_EXPOSURE ?=
FIT_MEDIATORS ?=
FIT_DROPOUT ?=
EXPAND_WEIGHTS ?=
IMPUTE_OUTCOMES ?=
FIT_NEM ?=
PERTURB_VARIANCE ?=
REPORT_EFFECTS ?=

# Most shells leave the ~ of OUT=~/x as it is. The mark ^ anchors the replacement at the start of the path.
tilde = $(if $(findstring ^~,^$1),$(firstword $(subst /, ,$1)))
home = $(if $(wildcard $(call tilde,$1)),$(subst ^$(call tilde,$1),$(wildcard $(call tilde,$1)),^$1),$1)

# The shell gets paths from its environment, where they need no quoting.
export LONGMED_STUDY = $(call home,$(STUDY))
export LONGMED_OUT = $(call home,$(OUT))
export LONGMED_BIN = $(if $(BIN),$(call home,$(BIN))/)

ifneq ($(filter-out 0 1,$(RUN_COMMANDS)),)
$(error RUN_COMMANDS is $(RUN_COMMANDS), but it must be 1 or 0)
endif

longmed_shards := $(if $(SHARDS),$(shell awk -v n='$(SHARDS)' 'BEGIN { if (n ~ /^[1-9][0-9]*$$/) for (i = 1; i <= n + 0; i++) print i }'))
ifneq ($(if $(longmed_shards),,$(SHARDS)),)
$(error SHARDS is $(SHARDS), but it must be a whole number from 1)
endif

# Every stage is told of every replacement, so that it can check its inputs, and so that a subsample can repeat them.
longmed_replace = $(if $(strip $2),--replace '$1=$(subst ','\'',$2)')
longmed_swaps = $(strip $(if $(filter 1,$(RUN_COMMANDS)),--run-commands)) \
    $(call longmed_replace,prepare-data,$(PREPARE_DATA)) $(call longmed_replace,fit-exposure,$(FIT_EXPOSURE)) \
    $(call longmed_replace,fit-mediators,$(FIT_MEDIATORS)) $(call longmed_replace,fit-dropout,$(FIT_DROPOUT)) \
    $(call longmed_replace,expand-weights,$(EXPAND_WEIGHTS)) $(call longmed_replace,impute-outcomes,$(IMPUTE_OUTCOMES)) \
    $(call longmed_replace,fit-nem,$(FIT_NEM)) $(call longmed_replace,perturb-variance,$(PERTURB_VARIANCE)) \
    $(call longmed_replace,report-effects,$(REPORT_EFFECTS))

# Runs a program or a subcommand on the study.
longmed_run = $(if $(BIN),PATH="$$(CDPATH= cd -- "$$LONGMED_BIN" && pwd):$$PATH") \
    "$$LONGMED_BIN"$1 "$$LONGMED_STUDY" --out "$$LONGMED_OUT" $(FLAGS) $(longmed_swaps)

longmed_stages = prepare-data fit-exposure fit-mediators fit-dropout expand-weights impute-outcomes fit-nem

.PHONY: all programs $(longmed_stages) $(longmed_shards:%=shard-%) perturb-variance report-effects

all: report-effects

# A Makefile that includes these rules can give this target a recipe that builds the programs.
programs:

prepare-data: programs
fit-exposure fit-mediators fit-dropout impute-outcomes: prepare-data
expand-weights: fit-exposure fit-mediators fit-dropout
fit-nem: expand-weights impute-outcomes

$(longmed_stages):
	@$(call longmed_run,$@)

# A shard that is done stops at once, so a run that was killed goes on where it was.
$(longmed_shards:%=shard-%): shard-%: fit-nem
	@$(call longmed_run,perturb-variance) --shard $*/$(SHARDS)

# Naming the shards keeps those of an earlier run, with another number, out of the merge.
perturb-variance: fit-nem $(longmed_shards:%=shard-%)
	@$(call longmed_run,$@) $(if $(SHARDS),--merge $(longmed_shards:%="$$LONGMED_OUT/parts/replicates.shard-%-of-$(SHARDS).parquet"))

report-effects: perturb-variance
	@$(call longmed_run,$@) $(REPORT_FLAGS)

# status, clean and help are patterns, which give way to targets of those names in a Makefile that includes these rules.
st%tus: programs
	@$(if $(filter status,$@),$(call longmed_run,longmed status) $(REPORT_FLAGS),$(error No rule to make target '$@'))

cl%an: programs
	@$(if $(filter clean,$@),,$(error No rule to make target '$@'))set --; [ ! -f "$$LONGMED_STUDY" ] || set -- "$$LONGMED_STUDY"; \
	"$${LONGMED_BIN}longmed" clean "$$@" --out "$$LONGMED_OUT"

h%lp:
	@$(if $(filter help,$@),,$(error No rule to make target '$@'))printf '%s\n' \
	  'Targets:' \
	  '  all      Analyse STUDY (default: study.toml) into OUT (default: out)' \
	  '  status   Say what `all` would run, and why. FLAGS=--json says it as JSON' \
	  '  clean    Remove the files that longmed wrote in OUT, and no others' \
	  '  STAGE    Run the stages up to that one: prepare-data, fit-exposure, fit-mediators, fit-dropout,' \
	  '           expand-weights, impute-outcomes, fit-nem, perturb-variance or report-effects' \
	  'Variables:' \
	  '  BIN=DIR               The folder of the programs, if they are not on PATH' \
	  '  SHARDS=N              Compute the replicates in N parts. It works with -j, and resumes after a kill' \
	  '  RUN_COMMANDS=1        Run the commands that the study has in [stages]' \
	  '  FIT_EXPOSURE=COMMAND  Replace a stage. Each has such a variable' \
	  '  FLAGS=...             Flags for every stage, such as --quiet or --threads 4' \
	  '  REPORT_FLAGS=--docx   Also write the report for Word. --png writes the figures as PNG'

# An artifact can be asked for by its path, where Make can spell it.
ifeq ($(words $(OUT))$(findstring :,$(OUT))$(findstring %,$(OUT)),1)
$(OUT)/data.parquet: prepare-data ;
$(OUT)/exposure.parquet: fit-exposure ;
$(OUT)/mediators.parquet: fit-mediators ;
$(OUT)/dropout.parquet: fit-dropout ;
$(OUT)/weights.parquet: expand-weights ;
$(OUT)/imputed.parquet: impute-outcomes ;
$(OUT)/nem.parquet: fit-nem ;
$(OUT)/variance.parquet $(OUT)/replicates.parquet: perturb-variance ;
$(OUT)/effects.parquet $(OUT)/effects.csv $(OUT)/report.html: report-effects ;
endif
