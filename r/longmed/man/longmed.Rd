\name{longmed}
\alias{longmed}
\alias{longmed_check}
\title{Longitudinal Mediation Analysis}
\description{
\code{longmed()} divides the effect of a baseline exposure into a direct part and a part that acts through repeatedly
measured mediators. \code{longmed_check()} fits nothing: it finds the faults of the same call, and shows who would be
analysed and every wave's model. Both run the \link[=longmed_program]{installed program}, which computes every estimate.
}
\usage{
longmed(data, exposure, mediators, model, family = NULL, ...,
        dropout = NULL, estimator = NULL, variance = NULL,
        weight_options = NULL, report = NULL, study = NULL,
        threads = NULL, flags = character(), quiet = FALSE,
        swap = list(), run_commands = FALSE, out = NULL,
        overwrite = FALSE)

longmed_check(data, exposure, mediators, model, family = NULL, ...,
              dropout = NULL, estimator = NULL, variance = NULL,
              weight_options = NULL, report = NULL, study = NULL,
              flags = character(), quiet = FALSE)
}
\arguments{
\item{data}{A data frame, a \code{mids} object from mice, or the path of a data file or of a folder of Parquet
  files. A factor keeps the order of its levels.
  Dates, variable labels and haven's labelled columns are understood.}
\item{exposure}{The exposure on the baseline confounders, as in \code{A ~ age + sex}, or a list of that formula and
  further keys. Its \code{family} is \code{binomial} by default, or else \code{"multinomial"} or \code{gaussian}.
  \code{reference} is the level that others are compared with, and \code{contrasts} are the values of a continuous
  exposure to compare with it.}
\item{mediators}{One mediator, as in \code{list(M ~ A + lag(M), family = binomial)}, or a list of several in the order
  in which they arise within a wave. The families are \code{binomial}, \code{gaussian}, \code{poisson},
  \code{"multinomial"}, \code{"ordinal"} and \code{"negative_binomial"}. Balancing and regression need no family, so a
  bare formula will do there. Further keys are \code{pooled}, \code{times} and \code{penalty}.}
\item{model}{The natural effect model: the outcome on \code{a}, \code{a_star}, \code{t} and any baseline covariates.
  \code{a} is the exposure on the direct path, and \code{a_star} the one to which the mediators respond. The outcome may
  be \code{Surv(time, status)}. A list adds keys such as \code{times}, \code{at}, \code{by_mediator}, \code{event},
  \code{censored} and \code{horizons}.}
\item{family}{The family of \code{model}, as for \code{\link{glm}}: \code{gaussian}, \code{binomial}, \code{poisson} or
  \code{Gamma("log")}, with its link. The default is \code{gaussian}, or \code{"cox"} for \code{Surv()}.}
\item{\dots}{The keys that describe the data. See the section on the data.}
\item{dropout}{A one-sided formula for staying in the study, as in \code{~ A + lag(Y)}, or a list with any of
  \code{formula}, \code{outcome}, \code{death} and \code{penalty}. Without it, subjects who lack a value are left out.}
\item{estimator}{\code{"weighting"} (the default), \code{"balancing"} or \code{"regression"}, or a list such as
  \code{list("balancing", terms = ~ I(M^2))}.}
\item{variance}{\code{"perturb"} (the default under weighting), \code{"sandwich"} (the default otherwise),
  \code{"bootstrap"}, \code{"subsample"} or \code{"robust"}, or a list that adds \code{replicates}, \code{seed} and
  \code{level}. \code{set.seed()} has no effect on it.}
\item{weight_options}{A list with any of \code{truncate}, \code{truncate_on} and \code{stabilize}. It is the study's
  table \code{[weights]}.}
\item{report}{A list of the report's keys, such as \code{title}, or \code{compare = TRUE} to set the three estimators
  side by side.}
\item{study}{The path of a study file, which then gives the data and all the models. Or a list of tables, named as in a
  study file, which join those of the other arguments.}
\item{threads}{The number of threads. It never changes a result. The default is all that are allowed.}
\item{flags}{Further flags for the program, one word in each element.}
\item{quiet}{Whether to hold back the program's notices. Warnings are always given.}
\item{swap}{A named list of what replaces some stages: a data frame, the path of a CSV or Parquet file, or a function.
  See the section on replacing a stage.}
\item{run_commands}{Whether the commands in the study's table \code{[stages]} may run. Without it such a study is
  refused, and the error shows them.}
\item{out}{A folder in which the run's files stay, as under \code{longmed run}. A later call skips the stages that are up
  to date there. It holds subject-level data. By default no file remains.}
\item{overwrite}{Whether files in \code{out} that longmed did not write may be overwritten, if they have the names of its
  outputs.}
}
\details{
The arguments are the tables of a study file, and every key is passed on as it is. The page \file{study-file.md} of the
program's manual describes all the keys. A key that is \code{NULL} is left out.

The program reads the formulas, and R does not evaluate them. They have R's operators, \code{I()}, \code{factor()},
\code{poly()}, \code{ns()}, \code{offset()} and the usual mathematical functions. \code{lag(x)}, \code{first(x)} and
\code{history(x)} reach earlier waves, and \code{t} is the wave's time. Every name must be a column of the data, so put
a value from the workspace in with \code{\link{bquote}}: \code{eval(bquote(A ~ I(age > .(cutoff))))}.
}
\section{The data}{
Columns are named in quotes, or by a formula such as \code{~school}.

\describe{
\item{\code{id}, \code{time}}{The subject's column and the wave's, for data with a row for each subject and wave.}
\item{\code{repeated}}{For data with a row for each subject, each repeated variable's columns:
  \code{list(M = c("M1", "M2"), Y = c("Y1", "Y2"))}.}
\item{\code{times}}{The time of each wave in the wide layout, or the waves to keep in the long one.}
\item{\code{baseline_wave}}{The time of a first wave that precedes the exposure, such as a visit before randomisation.}
\item{\code{window}, \code{origin}, \code{waves}}{For visits that are irregular, dated or named.}
\item{\code{weights}, \code{cluster}, \code{strata}}{The columns of a survey design.}
\item{\code{subset}}{A condition on baseline values: \code{~ age >= 65}.}
\item{\code{derived}}{New columns: \code{list(bmi = ~ weight / height^2)}.}
\item{\code{categorical}, \code{numeric}, \code{levels}, \code{missing}}{How columns are to be taken.}
\item{\code{keep}}{Further columns for the prepared data and the weights, such as those that a swap needs.}
\item{\code{labels}}{The report's words for variables: \code{c(sbp = "Systolic pressure")}.}
}

The program reads a copy of the data in a temporary folder, which is removed when the call ends, fails or is
interrupted.
}
\section{Replacing a stage}{
A stage goes by its name or by that of its file: \code{"fit-exposure"}, \code{fit_exposure} or \code{exposure}. The other
files are \code{data}, \code{mediators}, \code{dropout}, \code{weights}, \code{imputed}, \code{nem} and \code{variance}.
The page \file{swapping-stages.md} of the manual gives the columns of each. \code{swap} wins over the study.

A function is given the prepared data, with \code{id}, \code{t} and the study's variables in a row for each subject and
wave, and returns the stage's table. It runs in this R session, so it can use the workspace, and it runs in every call.
Every run of it starts from the session's random state, and leaves that as it was. It needs the shell \command{sh}.

Under \code{variance = "subsample"} the function is called again on each half of the subjects, so that the intervals allow
for its fit. It must fit its model to the data that it is given. Under other methods its numbers are treated as known,
unless they are coefficients with a covariance.

Commands go in \code{study}, as in \code{list(stages = list("fit-exposure" = list(command = "python3 model.py")))}. Their
relative paths are from R's working directory. Those of a study file are from that file's folder.
}
\section{Conditions}{
A fault is an error of class \code{longmed_error}. One that the program found has all its causes in the data frame
\code{faults}. A warning has the class \code{longmed_warning}, and also \code{longmed_critical} if the data do not
identify the effects. A notice is a message of class \code{longmed_note}. Each has a \code{code}, under which the page
\file{warnings.md} of the manual explains a warning.
}
\value{
\code{longmed()} gives an object of class \code{longmed}, with \link[=longmed-methods]{the usual methods}. It needs no
file, so \code{saveRDS()} keeps it. It holds subjects' ids, outcomes and weights: guard it as you do the data.

\item{effects, means, coefficients, tests}{The results, as data frames. Any other table of the program, such as
  \code{effects_at}, \code{effects_by_mediator} or \code{cumulative_incidence}, is there under its own name.}
\item{diagnostics}{A list of data frames, such as \code{flow}, \code{balance} and \code{e_values}.}
\item{notes}{The warnings and notices, each with its \code{level}, \code{code}, \code{argument} and \code{message}.}
\item{study}{The lines of the study file that was run.}
\item{level, estimator, version, call}{The level of the intervals, the estimator, the program's version and the call.}

\code{longmed_check()} gives an object that prints the program's account of the study, and has \code{notes} and
\code{study}.
}
\references{
Mittinty and Vansteelandt, \dQuote{Longitudinal Mediation Analysis Using Natural Effect Models}.
}
\seealso{\code{\link{read_results}}, \code{\link{write_report}}, and \code{vignette("longmed")}.}
\examples{
if (has_longmed()) withAutoprint({
  fit <- longmed(
    coaching, id = "id", time = "month",
    exposure = care ~ age + sex,
    mediators = list(active ~ care + age + sex + lag(active) + lag(sbp),
                     family = binomial),
    model = sbp ~ (a + a_star) * factor(t),
    variance = "sandwich"
  )
  fit

  # The same effects by another estimator, among the older subjects.
  update(fit, estimator = "regression", subset = ~ age >= 55)

  # A probit model for the exposure, which is fitted again in each subsample.
  probit <- function(data) {
    first <- data[!duplicated(data$id), ]
    p <- fitted(glm(care ~ age + sex, binomial("probit"), first))
    data.frame(id = first$id,
               probability = ifelse(first$care == "coaching", p, 1 - p))
  }
  update(fit, swap = list(exposure = probit),
         variance = list("subsample", replicates = 20))

  longmed_check(
    coaching, id = "id", time = "month",
    exposure = care ~ age + sex,
    mediators = list(active ~ care + age + sex + history(active), binomial),
    model = sbp ~ (a + a_star) * t
  )
})
}
