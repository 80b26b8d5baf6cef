test_that("read_results() gives the fit, and none of the user's files", {
  out <- withr::local_tempdir()
  writeLines("a,b", file.path(out, "mine.csv"))
  forgetful <- list(active ~ care + age + sex + lag(sbp), binomial)
  fit <- function(...) {
    suppressWarnings(fit_coaching(mediators = forgetful, report = list(title = "<Ann's> & \"&lt;\""), ...))
  }

  plain <- fit()
  kept <- fit(out = out)
  expect_warning(read <- read_results(out, quiet = TRUE), "mediator-lacks-past", class = "longmed_warning")

  same <- setdiff(names(plain), c("call", "notes", "files"))
  expect_identical(unclass(kept)[same], unclass(plain)[same])
  expect_identical(unclass(read)[same], unclass(plain)[same])
  expect_identical(kept$notes, plain$notes)
  expect_setequal(names(read$files), names(plain$files))
  expect_identical(glance(read), glance(plain))
})

test_that("an earlier run's files in the folder are not taken for this one's", {
  out <- withr::local_tempdir()
  fit_coaching(out = out)
  regression <- fit_coaching(out = out, estimator = "regression")

  expect_equal(regression$estimator, "regression")
  expect_error(weights(regression), "no weights")
  expect_equal(fit_coaching(out = out)$estimator, "weighting")
})

test_that("the estimator is the one that the program records, or else that of a released version's files", {
  steps <- list(step_sizes = data.frame())
  expect_equal(estimator_of(c("  estimator    another", "  from    imputed.parquet (1)"), steps), "another")

  expect_equal(estimator_of("  from    imputed.parquet (1)", steps), "regression")
  expect_equal(estimator_of("  from    weights.parquet (1)", steps), "balancing")
  expect_equal(estimator_of("  from    weights.parquet (1)", list()), "weighting")
})

test_that("results that are absent, edited or out of date are not read in silence", {
  needs_program()
  out <- withr::local_tempdir()
  expect_error(read_results(out), "not the folder of a finished run", class = "longmed_error")

  fit <- fit_coaching(out = out)
  failing <- list(exposure = function(data) stop("no learner"))
  expect_error(fit_coaching(out = out, subset = ~ age > 50, swap = failing), "no learner")
  expect_warning(stale <- read_results(out, quiet = TRUE), "out-of-date")
  expect_identical(stale$effects, fit$effects)
  expect_error(vcov(stale), "Run the study again")

  writeLines("edited", file.path(out, "effects.csv"))
  expect_error(read_results(out), "effects.csv", class = "longmed_error")
  expect_error(fit_coaching(out = out), "overwrite", class = "longmed_error")
  expect_identical(fit_coaching(out = out, overwrite = TRUE)$effects, fit$effects)
})

test_that("a folder of Parquet files is data", {
  needs_program()
  folder <- withr::local_tempdir()
  dir.create(file.path(folder, "parts"))

  for (month in unique(coaching$month)) {
    csv <- file.path(folder, "wave.csv")
    write_table(coaching[coaching$month == month, ], csv, "a test")
    processx::run(longmed_program(), c("convert", csv, file.path(folder, "parts", paste0(month, ".parquet"))))
  }
  exposure <- list(care ~ age + sex, reference = "usual")
  expect_equal(fit_coaching(data = file.path(folder, "parts"), exposure = exposure)$effects, fit_coaching()$effects)
})
