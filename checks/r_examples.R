# Writes each study of pipelines/ as an R call, and expects the command's numbers to the last bit.
# Usage: Rscript r_examples.R PIPELINES

library(longmed)
pipelines <- normalizePath(commandArgs(trailingOnly = TRUE)[1])

# read.csv() can miss the nearest double by one bit, and the command does not. jsonlite reads as the command does.
exactly <- function(cells) {
  numbers <- suppressWarnings(as.numeric(cells))
  if (any(is.na(numbers) & !is.na(cells))) {
    return(cells)
  }

  numbers[!is.na(cells)] <- as.numeric(jsonlite::fromJSON(paste0("[", toString(cells[!is.na(cells)]), "]")))
  numbers
}

read_exactly <- function(...) {
  cells <- read.csv(file.path(...), colClasses = "character", na.strings = c("", "NA"), check.names = FALSE)
  list2DF(lapply(cells, exactly))
}

fixture <- function(name) read_exactly(pipelines, "..", "fixtures", name)
wages <- fixture("data/wages.csv")

# Many of the studies share their data and their exposure.
on_wages <- function(..., exposure = graduate ~ black + hisp) {
  longmed(wages, id = "nr", time = "year", exposure = exposure, ...)
}

on_cohort <- function(..., file = "data/cohort.csv", exposure = confounded, mediators = whole_history) {
  cohort <- fixture(file)
  factors <- c("educ", "ethnicity", "marital", "mother_age")
  cohort[factors] <- lapply(cohort[factors], factor)

  waves <- list(M = paste0("M", 1:4), Y = paste0("Y", 1:4))
  longmed(cohort, id = "id", repeated = waves, categorical = "M", exposure = exposure, mediators = mediators, ...)
}

confounded <- A ~ educ + ethnicity + sex + marital + mother_age
whole_history <- list(
  M ~ A + history(M) + history(Y) + educ + ethnicity + sex + marital + mother_age, family = "multinomial"
)

union <- union ~ graduate + black + hisp + married + lag(union) + lag(lwage)
hours <- hours ~ graduate + black + hisp + married + lag(hours) + lag(lwage)
union_first <- union ~ graduate + black + hisp + married + lag(union) + lag(hours) + lag(lwage)
hours_second <- hours ~ graduate + union + black + hisp + married + lag(union) + lag(hours) + lag(lwage)
trend <- lwage ~ (a + a_star) * I(t - 1980)
yearly <- lwage ~ (a + a_star) * factor(t)

calls <- alist(
  balancing = on_wages(
    times = 1980:1983, mediators = hours, model = yearly, estimator = list("balancing", terms = ~ I(hours^2))
  ),
  `by-mediator` = on_wages(
    times = 1980:1983, mediators = list(union_first, hours_second), model = list(trend, by_mediator = TRUE),
    estimator = "regression"
  ),
  cohort = on_cohort(
    model = Y ~ a + a_star + t + a:t + a_star:t, family = binomial, variance = list("perturb", replicates = 1000)
  ),
  conditional = on_cohort(
    exposure = list(confounded, weighting = FALSE),
    mediators = list(
      M ~ A * sex + history(M) + history(Y) + educ + ethnicity + marital + mother_age, family = "multinomial"
    ),
    model = list(Y ~ (a + a_star) * (t + sex) + educ + ethnicity + marital + mother_age, binomial, at = list(sex = 0:1))
  ),
  `continuous-exposure` = on_wages(
    exposure = list(educ ~ black + hisp, gaussian, reference = 12, contrasts = c(14, 16), a_star = "quantiles"),
    mediators = list(union ~ educ + black + hisp + married + lag(union) + lag(lwage), binomial),
    model = lwage ~ (a + a_star) * I(t - 1980) + I((t - 1980)^2) + black + hisp
  ),
  `dropout-survey` = on_cohort(
    file = "data/attrition.csv", weights = "design_weight", cluster = ~ward,
    mediators = list(M ~ A + lag(M) + lag(Y) + educ + ethnicity + sex + marital + mother_age, family = "multinomial"),
    dropout = ~ A + lag(M) + lag(Y), model = Y ~ (a + a_star) * t, family = binomial
  ),
  `end-of-study` = on_cohort(model = list(Y ~ a * a_star, times = 3), family = binomial),
  imputations = longmed(
    fixture("cases/data/imputed.csv"), id = ".id", imputation = ".imp",
    repeated = list(M = paste0("M", 1:3), Y = paste0("Y", 1:3)),
    exposure = A ~ sex + age, mediators = list(M ~ A + lag(M) + lag(Y) + sex + age, binomial),
    model = Y ~ (a + a_star) * t, family = binomial
  ),
  `joint-mediators` = on_wages(
    times = 1980:1983, mediators = list(list(union_first, binomial), list(hours_second, gaussian)), model = trend
  ),
  pooled = on_wages(
    mediators = list(
      union ~ graduate + factor(t) + black + hisp + married + lag(union) + lag(lwage), binomial, pooled = TRUE
    ),
    model = trend
  ),
  regression = on_wages(
    times = 1980:1983, mediators = list(hours, gaussian), model = yearly, estimator = "regression",
    report = list(compare = TRUE)
  ),
  `risk-ratios` = on_cohort(model = Y ~ (a + a_star) * t, family = binomial("log")),
  `several-arms` = longmed(
    fixture("data/clinic.csv"), id = "patient", time = "month",
    exposure = list(arm ~ age + site, family = "multinomial", reference = "usual"),
    mediators = list(adherence ~ arm + bmi + lag(adherence) + lag(attacks) + age + site, family = "ordinal"),
    model = attacks ~ (a + a_star) * factor(t), family = poisson
  ),
  sparse = on_wages(
    times = 1980:1982, categorical = "occupation",
    mediators = list(occupation ~ graduate + lag(occupation) + black + hisp, family = "multinomial", penalty = "firth"),
    model = trend, variance = "sandwich"
  ),
  swap = on_wages(times = 1980:1983, mediators = list(union, binomial), model = trend),
  `time-to-event` = longmed(
    fixture("data/events.csv"), id = "id", time = "year",
    exposure = A ~ age + sex, mediators = marker ~ A + age + sex + active + lag(marker), dropout = ~ A + lag(marker),
    model = list(Surv(followup, status) ~ a + a_star, event = 1, horizons = c(2, 4.5)), estimator = "balancing"
  ),
  trial = longmed(
    read_exactly(pipelines, "trial", "trial.csv"), id = "id", times = c(0, 3, 6), baseline_wave = 0,
    repeated = list(activity = paste0("activity_", c(0, 3, 6)), sbp = paste0("sbp_", c(0, 3, 6))),
    labels = c(arm = "Treatment", t = "Month"),
    exposure = list(arm ~ age + first(activity) + first(sbp), reference = "usual"),
    mediators = list(activity ~ arm + age + lag(activity) + lag(sbp), gaussian),
    model = sbp ~ (a + a_star) * factor(t), estimator = "balancing"
  ),
  truncation = on_cohort(
    weight_options = list(truncate = 0.99, truncate_on = "final"), model = Y ~ (a + a_star) * t, family = binomial
  ),
  wages = on_wages(mediators = list(union, binomial), model = trend)
)

# Every table must have the command's cells, and every method must work on the fit.
compare <- function(fit, out) {
  files <- list.files(out, "\\.csv$")
  stopifnot("effects.csv" %in% files)

  for (file in files) {
    expected <- read_exactly(out, file)
    found <- fit[[sub("\\.csv$", "", file)]]
    if ("note" %in% names(expected)) {
      expected$note <- as.character(expected$note)
    }

    if (!identical(found, expected)) {
      stop(file, " differs: ", toString(all.equal(found, expected, tolerance = 0)))
    }
  }

  stopifnot(
    all.equal(unname(sqrt(diag(vcov(fit)))), fit$coefficients$std_error, tolerance = 1e-12),
    length(capture.output(print(fit), summary(fit))) > 20,
    nrow(plot(fit)) > 0,
    nrow(plot(fit, "means")) > 0,
    glance(fit)$conf.level == 0.95
  )
}

pdf(NULL)
for (study in Sys.glob(file.path(pipelines, "*", "study.toml"))) {
  name <- basename(dirname(study))
  out <- tempfile()
  processx::run(longmed_program(), c("run", study, "--out", out))

  # An example that has no call above is passed as a study.
  call <- if (name %in% names(calls)) calls[[name]] else quote(longmed(study = study))
  fit <- suppressMessages(suppressWarnings(eval(call)))
  withCallingHandlers(compare(fit, out), error = function(error) message("In the example ", name, ":"))
}

stopifnot(file.exists(file.path(pipelines, names(calls), "study.toml")))
cat("ok: the R package gives the command's numbers on the examples\n")
