#!/usr/bin/env bash
# Runs the recipe for mice in docs/real-cohorts.md on a simulated cohort with missed visits. Its effects must be near those
# of the same cohort without gaps, which leaving out the subjects with a gap must miss.
source "$(dirname "$0")/common.sh"
use_programs "$1"
cd "$work"

# The middle visit is missed at random given the exposure and the last outcome, which are both observed.
Rscript - <<'R'
set.seed(1)
subjects <- 2000
age <- rnorm(subjects)
A <- rbinom(subjects, 1, plogis(0.4 * age))
M <- Y <- 0
full <- NULL

for (month in c(0, 6, 12)) {
  M <- 0.3 * A + 0.2 * age + 0.4 * M + 0.1 * Y + rnorm(subjects)
  Y <- 0.3 * A + 0.2 * age + 0.5 * M + 0.4 * Y + rnorm(subjects)
  full <- rbind(full, data.frame(id = seq_len(subjects), month, A, age, M, Y))
}

misses <- runif(subjects) < plogis(-1.5 + A * Y)
write.csv(full, "full.csv", row.names = FALSE)
write.csv(full[!(full$month == 6 & misses[full$id]), ], "cohort.csv", row.names = FALSE)
R

models='
[exposure]
formula = "A ~ age"
family = "binomial"

[[mediator]]
formula = "M ~ A + age + lag(M) + lag(Y)"
family = "gaussian"

[model]
formula = "Y ~ (a + a_star) * factor(t)"
family = "gaussian"

[variance]
method = "sandwich"'

for data in full cohort; do
    printf '[data]\npath = "%s.csv"\nid = "id"\ntime = "month"\n%s\n' "$data" "$models" >"$data.toml"
    quietly longmed run "$data.toml" --out "$data"
done
grep -qF "[values-after-gap]" "$scratch/log" || fail "the run with gaps does not point to the recipe"

block real-cohorts.md "## Missed visits" r >recipe.R
[[ -s recipe.R ]] || fail "the page has lost its recipe"
quietly Rscript recipe.R
{ block real-cohorts.md "## Missed visits" toml && echo "$models"; } >imputed.toml
quietly longmed run imputed.toml --out imputed

Rscript - <<'R'
effects <- function(folder) {
  all <- read.csv(file.path(folder, "effects.csv"))
  chosen <- all[all$scale == "link" & all$effect %in% c("pure_direct", "total_indirect"), ]
  stopifnot(nrow(chosen) == 6)
  chosen
}
full <- effects("full")
distance <- function(folder) max(abs(effects(folder)$estimate - full$estimate) / full$std_error)

cat(sprintf("furthest from the full data, in its standard errors: imputed %.2f, complete cases %.2f\n",
            distance("imputed"), distance("cohort")))
stopifnot(distance("imputed") < 1, distance("cohort") > 3)
R
echo "ok: the recipe for mice recovers the effects of the full data"
