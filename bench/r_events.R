# The point estimates for the `events` process, with glm, coxph and survfit: a speed baseline.
# usage: Rscript r_events.R DATA.csv
# Prints the log hazard ratios, and then the cumulative incidence at each horizon for each pair (a, a*).
library(survival)
d <- read.csv(commandArgs(TRUE)[1])
exposed <- fitted(glm(A ~ C1 + C2, binomial, d))
d$own <- d$other <- 1 / ifelse(d$A == 1, exposed, 1 - exposed)

rows <- NULL
for (wave in 1:4) {
  d <- d[d$followup > wave - 1, ]
  d$M <- d[[paste0("M", wave)]]
  d$L <- d[[paste0("L", wave)]]
  if (wave > 1) {
    d$before <- d[[paste0("M", wave - 1)]]
    staying <- fitted(glm(!is.na(M) ~ A + before, binomial, d))
    d[c("own", "other")] <- d[c("own", "other")] / staying
    d <- d[!is.na(d$M), ]
  }

  mediator <- glm(reformulate(c("A", "L", "C1", "C2", if (wave > 1) "before"), "M"), gaussian, d)
  spread <- sqrt(deviance(mediator) / df.residual(mediator))
  residual <- d$M - fitted(mediator)
  d$other <- d$other * dnorm(residual - (1 - 2 * d$A) * coef(mediator)[["A"]], 0, spread) / dnorm(residual, 0, spread)

  stop <- if (wave < 4) pmin(d$followup, wave) else d$followup
  rows <- rbind(rows, data.frame(
    start = wave - 1, stop = stop, status = d$status * (stop == d$followup),
    a = d$A, a_star = c(d$A, 1 - d$A), weight = c(d$own, d$other)
  ))
}

cox <- coxph(Surv(start, stop, status == 1) ~ a + a_star, rows, weights = weight, ties = "breslow", robust = FALSE)
# Each row has an id of its own, since survfit takes one weight for all the rows of an id.
curves <- survfit(
  Surv(start, stop, factor(status)) ~ a + a_star, rows, weights = weight, id = seq_along(start), se.fit = FALSE
)
incidence <- summary(curves, times = c(2, 4.5))$pstate[, 2]
cat(format(coef(cox), digits = 12), "\n")
cat(format(t(matrix(incidence, 2)), digits = 12), "\n")
