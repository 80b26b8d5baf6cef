# Replaces fit-mediators with R's glm(), for the study beside this file. It needs no package.
#
#   make all STUDY=pipelines/swap/study.toml FIT_MEDIATORS="Rscript pipelines/swap/mediator.R probit"
#
# `logit` is the study's own model, so it delivers coefficients and keeps the full variance. longmed has no probit
# mediator model, so `probit` delivers densities, whose fit only the variance method `subsample` allows for.

arguments <- commandArgs(trailingOnly = TRUE)
link <- match.arg(arguments[1], c("logit", "probit"))
out <- arguments[match("--out", arguments) + 1]

longmed <- function(...) if (system2("longmed", shQuote(c(..., "--quiet"))) != 0) quit(status = 1)

# Ids stay text, so that they go back exactly as they came.
csv <- tempfile(fileext = ".csv")
longmed("inspect", file.path(out, "data.parquet"), "--csv", csv)
data <- read.csv(csv, colClasses = c(id = "character"))

# A subject's rows are in order of time. With this lag(), terms get the names that they have in the study.
earlier <- function(x) ave(x, data$id, FUN = function(own) c(NA, head(own, -1)))
before <- data.frame(union = earlier(data$union), lwage = earlier(data$lwage))

coefficient_rows <- function(fit, t) {
  terms <- names(coef(fit))
  pairs <- expand.grid(term = terms, term_2 = terms, stringsAsFactors = FALSE)
  estimate <- ifelse(pairs$term == pairs$term_2, coef(fit)[pairs$term], NA)
  data.frame(model = "union", t, pairs, estimate, covariance = as.vector(vcov(fit)))
}

# The probability of the observed mediator, with the exposure set to each level and the history as observed.
density_rows <- function(fit, wave) {
  do.call(rbind, lapply(unique(data$graduate), function(a_star) {
    p <- predict(fit, transform(wave, graduate = a_star), type = "response")
    data.frame(id = wave$id, t = wave$t, a_star, density = dbinom(wave$union, 1, p))
  }))
}

rows <- lapply(unique(data$t), function(t) {
  wave <- data[data$t == t, ]
  lag <- function(x) before[data$t == t, deparse(substitute(x))]
  formula <- union ~ graduate + black + hisp + married
  if (t > min(data$t)) formula <- update(formula, ~ . + lag(union) + lag(lwage))
  fit <- glm(formula, binomial(link), wave, control = list(epsilon = 1e-13))
  if (link == "logit") coefficient_rows(fit, t) else density_rows(fit, wave)
})

write.csv(do.call(rbind, rows), csv, row.names = FALSE, na = "")
longmed("convert", csv, file.path(out, "mediators.parquet"))
