# The cohort analysis with the packages that the method's paper uses (VGAM, geepack): the speed baseline.
# usage: Rscript r_baseline.R COHORT.csv REPLICATES [CONTINUOUS_COVARIATE ...]
# Prints the seconds that one replicate took, and then the coefficients.
suppressMessages({library(VGAM); library(geepack)})
args <- commandArgs(TRUE); d <- read.csv(args[1]); B <- as.integer(args[2]); n <- nrow(d)
base <- paste(c("factor(educ) + factor(ethnicity) + factor(sex) + factor(marital) + factor(mother_age)", args[-(1:2)]), collapse = " + ")
exposure <- glm(paste("A ~", base), binomial, d)
waves <- lapply(1:4, function(t) {
  past <- if (t > 1) sprintf("factor(M%d) + Y%d", 1:(t - 1), 1:(t - 1))
  rhs <- reformulate(c("A", base, past))
  fit <- vglm(update(rhs, paste0("factor(M", t, ") ~ .")), multinomial(refLevel = 1), d)
  list(coef = coef(fit), root = t(chol(vcov(fit))), seen = cbind(1:n, d[[paste0("M", t)]] + 1),
       x = model.matrix(rhs, d), flipped = model.matrix(rhs, transform(d, A = 1 - A)))
})
density <- function(x, coef, seen) { e <- cbind(1, exp(x %*% matrix(coef, ncol(x), byrow = TRUE))); e[seen] / rowSums(e) }
long <- data.frame(id = rep(1:n, each = 8), t = rep(0:3, each = 2), a = rep(d$A, each = 8))
long$a_star <- abs(long$a - 0:1); long$Y <- rep(c(t(d[paste0("Y", 1:4)])), each = 2)
x <- model.matrix(exposure); root <- t(chol(vcov(exposure)))
analyse <- function(noise) {
  p <- plogis(x %*% (coef(exposure) + noise * root %*% rnorm(ncol(x))))
  own <- running <- ifelse(d$A == 1, 1 / p, 1 / (1 - p)); w <- NULL
  for (m in waves) {
    coef <- m$coef + noise * m$root %*% rnorm(length(m$coef))
    running <- running * density(m$flipped, coef, m$seen) / density(m$x, coef, m$seen)
    w <- rbind(w, own, running)
  }
  long$w <- c(w)
  suppressWarnings(geeglm(Y ~ a + a_star + t + a:t + a_star:t, binomial, long, weights = w, id = id, scale.fix = TRUE))
}
estimate <- coef(analyse(0))
started <- proc.time()[3]
for (b in 1:B) analyse(1)
cat(format(c((proc.time()[3] - started) / B, estimate), digits = 12), "\n")
