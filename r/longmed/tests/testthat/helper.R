# Skips a test that runs the program where there is none, unless the environment says that there must be one.
needs_program <- function() {
  if (Sys.getenv("LONGMED_REQUIRED") == "true") longmed_program() else testthat::skip_if_not(has_longmed())
}

# The arguments of a quick analysis of the bundled cohort, with any of them replaced.
arguments <- function(...) {
  usual <- list(
    data = longmed::coaching,
    id = "id",
    time = "month",
    exposure = care ~ age + sex,
    mediators = list(active ~ care + age + sex + lag(active) + lag(sbp), family = stats::binomial),
    model = sbp ~ (a + a_star) * t,
    variance = "sandwich",
    quiet = TRUE
  )

  changes <- list(...)
  usual[names(changes)] <- changes
  usual
}

fit_coaching <- function(...) {
  needs_program()
  do.call(longmed, arguments(...))
}

# A fit without the warnings that any quick swap gives.
fit_swapped <- function(...) {
  withCallingHandlers(fit_coaching(...), longmed_warning = function(warning) {
    if (warning$code %in% c("treated-as-known", "few-replicates", "monte-carlo-error")) invokeRestart("muffleWarning")
  })
}

# The study that a call would write, without running anything.
study_of <- function(...) {
  tables <- function(data, exposure, mediators, model, family = NULL, ..., dropout = NULL, estimator = NULL,
                     variance = NULL, weight_options = NULL, report = NULL, study = NULL, quiet = FALSE) {
    request_from(environment(), data_keys(...))$tables
  }
  study_lines(do.call(tables, arguments(...)))$text
}

expect_line <- function(lines, line) {
  testthat::expect_true(line %in% lines, label = paste(c(line, "is among", lines), collapse = "\n"))
}

scratch_folders <- function() {
  list.files(tempdir(), "^longmed-")
}

# The bundled cohort with a row for each patient.
wide_coaching <- function() {
  stats::reshape(longmed::coaching, direction = "wide", idvar = "id", timevar = "month", v.names = c("active", "sbp"))
}
