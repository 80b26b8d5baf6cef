\name{longmed-methods}
\alias{longmed-methods}
\alias{print.longmed}
\alias{summary.longmed}
\alias{coef.longmed}
\alias{vcov.longmed}
\alias{confint.longmed}
\alias{nobs.longmed}
\alias{weights.longmed}
\alias{tidy.longmed}
\alias{glance.longmed}
\alias{tidy}
\alias{glance}
\title{The Results of a Mediation Analysis}
\description{
Methods for the result of \code{\link{longmed}}. \code{tidy()} and \code{glance()} are the generics that broom uses.
}
\usage{
\method{print}{longmed}(x, digits = 3, ...)
\method{summary}{longmed}(object, ...)
\method{coef}{longmed}(object, ...)
\method{vcov}{longmed}(object, ...)
\method{confint}{longmed}(object, parm, level = object$level, ...)
\method{nobs}{longmed}(object, ...)
\method{weights}{longmed}(object, ...)
\method{tidy}{longmed}(x, component = "effects", conf.int = TRUE,
     conf.level = x$level, ...)
\method{glance}{longmed}(x, ...)
}
\arguments{
\item{x, object}{The result of \code{\link{longmed}} or \code{\link{read_results}}.}
\item{digits}{The precision of the printed effects. Each step adds a decimal.}
\item{parm}{The names or numbers of some coefficients. The default is all.}
\item{level, conf.level}{The level of the intervals, which must be the fit's own. For another, fit again with
  \code{variance = list(level = 0.9)}.}
\item{component}{The table to give: \code{"effects"}, \code{"means"}, \code{"coefficients"}, \code{"tests"}, or another
  that the fit has, such as \code{"effects_by_mediator"}.}
\item{conf.int}{Whether to keep the limits of the intervals.}
\item{\dots}{Not used. For ratios, take the rows of the effects whose \code{scale} is \code{"ratio"}.}
}
\value{
\code{print()} shows the direct, indirect and total effects. \code{summary()} prints the program's whole summary, with
both decompositions, the proportion mediated, the means, the joint tests and the warnings.

\code{coef()}, \code{vcov()} and \code{confint()} are of the natural effect model's coefficients, on the link scale and
under the fit's variance method. Imputations are pooled by Rubin's rules. An aliased coefficient is \code{NA}.

\code{nobs()} counts the analysed subjects.

\code{weights()} gives the expanded data as a data frame, with a row for each subject, outcome wave and \code{a_star}.
Its column \code{weight} is what the model was fitted with. It needs the program, and is an error under the regression
estimator, which has no weights.

\code{tidy()} gives a table with broom's names for its columns. \code{glance()} gives one row, with the numbers of
subjects, imputations and warnings, the estimator, the variance method and the level.
}
\examples{
if (has_longmed()) withAutoprint({
  fit <- longmed(
    coaching, id = "id", time = "month",
    exposure = care ~ age + sex,
    mediators = active ~ care + age + sex + lag(active) + lag(sbp),
    model = sbp ~ (a + a_star) * factor(t),
    estimator = "balancing"
  )
  summary(fit)
  cbind(coef(fit), confint(fit))
  subset(tidy(fit), t == 9 & scale == "difference", effect:p.value)
  glance(fit)
  head(weights(fit))
})
}
