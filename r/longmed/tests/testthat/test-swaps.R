# The study's own exposure model, by glm().
by_glm <- function(data) {
  first <- data[!duplicated(data$id), ]
  p <- fitted(glm(care ~ age + sex, binomial, first, control = glm.control(epsilon = 1e-14)))
  data.frame(id = first$id, probability = ifelse(first$care == "coaching", p, 1 - p))
}

# Writes a script that copies the table in the file that its first argument names.
write_copier <- function() {
  write.csv(by_glm(longmed::coaching), "my scores $1.csv", row.names = FALSE)
  writeLines("longmed convert \"$1\" \"$4/exposure.parquet\"", "copy.sh")
  list("fit-exposure" = list(command = "sh copy.sh 'my scores $1.csv'"))
}

test_that("a function, a data frame and a file with glm's probabilities give longmed's own estimates", {
  own <- coef(fit_coaching())
  file <- withr::local_tempfile(fileext = ".csv")
  write.csv(by_glm(coaching), file, row.names = FALSE)

  expect_warning(fit <- fit_coaching(swap = list("fit-exposure" = by_glm)), "treated as known")
  expect_equal(coef(fit), own)
  expect_identical(coef(fit_swapped(swap = list(fit_exposure = by_glm(coaching)))), coef(fit))
  expect_equal(coef(fit_swapped(swap = list(exposure = file))), own)
  expect_length(scratch_folders(), 0)

  even <- transform(by_glm(coaching), probability = 0.5)
  expect_gt(max(abs(coef(fit_swapped(swap = list(exposure = even))) - own)), 0.01)
})

test_that("a subsample calls the function on each half, with its workspace", {
  sizes <- integer()
  counting <- function(data) {
    sizes <<- c(sizes, length(unique(data$id)))
    by_glm(data)
  }
  variance <- list("subsample", replicates = 24)

  expect_equal(vcov(fit_swapped(swap = list(exposure = counting), variance = variance)),
               vcov(fit_swapped(variance = variance)))
  expect_equal(sizes, c(500, rep(250, 24)))
  expect_error(fit_swapped(swap = list(exposure = by_glm(coaching)), variance = variance), "has only its result")

  unchanging <- function(data) by_glm(coaching)
  expect_error(fit_swapped(swap = list(exposure = unchanging), variance = variance), "surplus keys")

  calls <- 0
  unlucky <- function(data) if ((calls <<- calls + 1) == 3) stop("no convergence") else by_glm(data)
  expect_warning(fit_swapped(swap = list(exposure = unlucky), variance = variance), "no convergence")
})

test_that("a random function gives the same on any threads, and leaves the seed alone", {
  noisy <- function(data) transform(by_glm(data), probability = probability * runif(length(id), 0.9, 1))
  fit <- function(threads) {
    fit_swapped(swap = list(exposure = noisy), variance = list("subsample", replicates = 24), threads = threads)
  }
  withr::local_seed(1)
  seed <- .Random.seed

  expect_identical(fit(1)$effects, fit(3)$effects)
  expect_identical(.Random.seed, seed)
})

test_that("a function gets the columns as they were, with those of `keep`", {
  odd <- transform(coaching, id = sprintf("%04d", id), site = factor(id %% 2, 1:0), old = age > 60, note = age / 7)
  seen <- NULL
  fit <- fit_swapped(data = odd, keep = c("site", "old", "note"), swap = list(exposure = function(data) {
    seen <<- data
    by_glm(data)
  }))

  columns <- c("id", "care", "site", "old", "note")
  expect_identical(as.list(seen[columns]), as.list(odd[columns]))
  expect_true("site" %in% names(weights(fit)))
})

test_that("a table can replace the stages that have no flag", {
  fit <- fit_coaching()
  doubled <- transform(fit$covariances, covariance = 4 * covariance)
  expect_equal(vcov(fit_swapped(swap = list(variance = doubled))), 4 * vcov(fit))

  prepared <- transform(coaching, t = month, sbp = 2 * sbp)
  expect_equal(abs(fit_swapped(swap = list(data = prepared))$effects$p_value), fit$effects$p_value)
})

test_that("a swap that cannot work says why", {
  needs_program()
  broken <- function(data) stop("no such learner")

  expect_error(fit_coaching(swap = list(exposure = broken)), "no such learner", class = "longmed_error")
  expect_error(fit_coaching(swap = list(exposure = nrow)), "must be a data frame")
  expect_error(fit_coaching(swap = list(exposure = data.frame())), "is empty")
  expect_error(fit_coaching(swap = list(exposur = by_glm)), "no stage")
  expect_error(fit_coaching(swap = list(exposure = by_glm, fit_exposure = by_glm)), "twice")
  expect_error(fit_coaching(swap = list(data = by_glm)), "cannot replace prepare-data")
  expect_error(fit_coaching(swap = list(exposure = "python3 model.py")), "A command goes in `study`")
  expect_error(fit_coaching(swap = by_glm), "must be a list")
  expect_error(fit_coaching(run_commands = "yes"), "TRUE or FALSE")

  study <- list(stages = list("report-effects" = list(command = "true")))
  expect_error(fit_coaching(study = study, run_commands = TRUE), "replaces report-effects")
  expect_length(scratch_folders(), 0)
})

test_that("commands run only with consent, from the working directory or the study's folder", {
  own <- fit_coaching()
  withr::local_dir(withr::local_tempdir())
  study <- list(stages = write_copier())

  error <- expect_error(fit_coaching(study = study), "sh copy.sh", class = "longmed_error")
  expect_equal(error$code, "commands-not-allowed")
  fit <- fit_swapped(study = study, run_commands = TRUE)
  expect_equal(coef(fit), coef(own))
  expect_equal(coef(fit_swapped(study = list(stages = list("fit-exposure" = c(file = "my scores $1.csv"))))), coef(own))

  saveRDS(coaching, "data.rds")
  writeLines(fit$study, "study.toml")
  file <- normalizePath("study.toml")
  withr::local_dir(tempdir())
  expect_error(longmed(study = file), "sh copy.sh", class = "longmed_error")
  expect_warning(from_file <- longmed(study = file, run_commands = TRUE, quiet = TRUE), "treated as known")
  expect_identical(coef(from_file), coef(fit))
})

test_that("a command is split without a shell", {
  expect_equal(command_words("a 'b c'd \"e\\\"$f\\g\" h\\ i '' *;x#y # z"),
               c("a", "b cd", "e\"$f\\g", "h i", "", "*;x#y"))
})

test_that("`out` skips what is up to date, and notices a changed function or file", {
  needs_program()
  withr::local_dir(withr::local_tempdir())
  written <- function() file.mtime(file.path("kept", c("data.parquet", "mediators.parquet", "exposure.parquet")))

  study <- list(stages = write_copier())
  study$stages[[1]]$reads <- "helper.txt"
  writeLines("1", "helper.txt")
  first <- fit_swapped(study = study, run_commands = TRUE, out = "kept")
  times <- written()
  second <- fit_swapped(study = study, run_commands = TRUE, out = "kept")
  expect_identical(written(), times)
  expect_identical(second$effects, first$effects)
  expect_setequal(second$notes$message, first$notes$message)

  writeLines("2", "helper.txt")
  fit_swapped(study = study, run_commands = TRUE, out = "kept")
  expect_equal(written() > times, c(FALSE, FALSE, TRUE))

  power <- 1
  closure <- list(exposure = function(data) transform(by_glm(data), probability = probability^power))
  expect_equal(coef(fit_swapped(swap = closure, out = "kept")), coef(first))
  power <- 0.5
  expect_identical(coef(fit_swapped(swap = closure, out = "kept")), coef(fit_swapped(swap = closure)))
})

test_that("a program without swaps is refused only when they are asked for", {
  skip_on_os("windows")
  program <- withr::local_tempfile(lines = c("#!/bin/sh", "echo longmed 0.2.0; echo \"$*\" >&2; [ $1 = --version ]"))
  Sys.chmod(program, "0700")
  withr::local_options(longmed.program = program)

  expect_error(do.call(longmed, arguments(swap = list(exposure = by_glm))), "too old")
  expect_error(read_results(tempdir()), "too old")
  expect_error(do.call(longmed, arguments()), "study.toml --out [^ ]*$")
})
