\name{read_results}
\alias{read_results}
\title{Open the Folder of a Finished Run}
\description{
Reads the results that \code{longmed(out = )}, the program, Make, a cluster or Python left in a folder. It computes
nothing, and gives the run's warnings again.
}
\usage{
read_results(out, quiet = FALSE)
}
\arguments{
\item{out}{The run's output folder.}
\item{quiet}{Whether to hold back the run's notices. Warnings are always given.}
}
\details{
Only the files that the run wrote as its results are read. It is an error if a table, the summary or the report is gone or
has been edited.

If a later run has changed the folder's artifacts and has not finished, there is a warning with the code
\code{out-of-date}. \code{vcov()} and \code{weights()} are then errors, since their files may belong to the later run.
}
\value{An object of class \code{longmed}, as from \code{\link{longmed}}. It has no \code{call}, so \code{update()} cannot
be used on it.}
\examples{
if (has_longmed()) withAutoprint({
  out <- tempfile()
  fit <- longmed(
    coaching, id = "id", time = "month",
    exposure = care ~ age + sex,
    mediators = active ~ care + age + sex + lag(active) + lag(sbp),
    model = sbp ~ (a + a_star) * t,
    estimator = "regression", out = out
  )
  read_results(out)
  unlink(out, recursive = TRUE)
})
}
