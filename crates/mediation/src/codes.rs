//! The codes of this crate's faults and notes.

longmed_message::codes! {
    faults {
        /// There is too little memory for the analysis.
        pub(crate) OUT_OF_MEMORY = "out-of-memory";
        /// The prepared data or the weights lack a variable that the study uses.
        pub VARIABLE_ABSENT = "variable-absent";
        /// Another tool's coefficients are not those of the study's models.
        pub COEFFICIENTS_DIFFER = "coefficients-differ";
        /// A stored natural effect model does not solve the equations whose variance is wanted.
        pub FIT_DIFFERS = "fit-differs";
        /// A stored covariance is not positive semidefinite, or a stored replicate is incomplete.
        pub STORED_INVALID = "stored-invalid";
        /// A stratum, or the whole sample, has one cluster.
        pub(crate) LONELY_CLUSTER = "lonely-cluster";
        /// The exposure's levels, reference or contrasts leave nothing to compare.
        pub(crate) EXPOSURE_LEVELS = "exposure-levels";
        /// A group of the exposure has no event.
        pub(crate) NO_EVENTS = "no-events";
        /// A horizon is not after the first wave, is beyond the follow-up of a group of the exposure, or comes before its first event.
        pub(crate) BAD_HORIZON = "bad-horizon";
        /// A response has values that its family does not take.
        pub(crate) RESPONSE_VALUES = "response-values";
        /// A model or a table would pass a stated limit.
        pub(crate) TOO_LARGE = "too-large";
        /// A weight model has no fit.
        pub(crate) MODEL_FAILED = "model-failed";
        /// The natural effect model has no fit.
        pub(crate) NEM_FAILED = "nem-failed";
        /// A weight, an effect or a variance is not finite.
        pub(crate) NOT_FINITE = "not-finite";
        /// A formula cannot take a drawn value of a*.
        pub(crate) A_STAR_UNDEFINED = "a-star-undefined";
        /// `at` gives a covariate a value that it cannot have.
        pub(crate) AT_VALUE = "at-value";
        /// More replicates failed than can be left out.
        pub(crate) TOO_MANY_FAILURES = "too-many-failures";
        /// No weights balance a step of the chain exactly.
        pub(crate) NO_BALANCE = "no-balance";
        /// A step of the chain has no members.
        pub(crate) EMPTY_STEP = "empty-step";
        /// The estimator does not offer the variance method.
        pub(crate) METHOD_REFUSED = "method-refused";
    }
    notices {
        /// A response never varies, so it needs no model.
        pub(crate) NO_MODEL_NEEDED = "no-model-needed";
        /// Columns that depend on earlier ones are dropped.
        pub(crate) ALIASED = "aliased";
        /// The negative binomial fit is the Poisson fit.
        pub(crate) NOT_OVERDISPERSED = "not-overdispersed";
        /// Separation that leaves every weight well defined, as in an absorbing state.
        pub(crate) HARMLESS_SEPARATION = "harmless-separation";
        /// A continuous exposure's reference or contrast was chosen for the user.
        pub(crate) DEFAULT_CONTRAST = "default-contrast";
        /// The horizons of a time to an event were chosen for the user.
        pub(crate) DEFAULT_HORIZONS = "default-horizons";
        /// The model makes the total effect zero, so there is no proportion mediated.
        pub(crate) NO_PROPORTION = "no-proportion";
        /// A pooled model has a dispersion for each group of waves.
        pub(crate) DISPERSIONS = "dispersions";
        /// Sequential regression adds the natural effect model's covariates to its terms.
        pub(crate) COVARIATES_ADDED = "covariates-added";
        /// An ordinal mediator enters the chain of steps as a number.
        pub(crate) ORDINAL_AS_NUMBER = "ordinal-as-number";
        /// The effects by mediator have another variance method than the study's.
        pub(crate) BY_MEDIATOR_METHOD = "by-mediator-method";
    }
    warnings {
        /// A model has more than one parameter for every five rows, or the natural effect model or a step of balancing or
        /// regression more than one for every five subjects.
        ///
        /// Use fewer terms: `lag()` in place of `history()`, merged levels, or a pooled mediator model.
        pub(crate) TOO_MANY_PARAMETERS = "too-many-parameters";
        /// Some covariate values determine the exposure, so a coefficient of the exposure model diverges. This is critical.
        ///
        /// Restrict the sample to subjects who could have had each exposure, or merge levels.
        pub(crate) EXPOSURE_POSITIVITY = "exposure-positivity";
        /// Given the same history, a mediator's model gives some value no probability under one exposure and some under
        /// another, or the data cannot tell the exposure from one of its terms. This is critical.
        ///
        /// Merge the mediator's rare levels, or remove the term. If one group cannot have the value, the effects are not identified.
        pub(crate) MEDIATOR_POSITIVITY = "mediator-positivity";
        /// A drop-out model gives some subjects no chance of staying, or of having the outcome observed. This is critical.
        ///
        /// Leave out the waves that the group does not reach, or restrict the sample.
        pub(crate) DROPOUT_POSITIVITY = "dropout-positivity";
        /// A coefficient of a mediator model or of the natural effect model diverges, because some value never occurs in a group.
        ///
        /// Merge rare levels, or set `penalty = "firth"` for a binomial or multinomial mediator.
        pub(crate) SEPARATION = "separation";
        /// An effect needs a term of the natural effect model that the data could not estimate. This is critical.
        ///
        /// Merge levels, or remove the term.
        pub(crate) INESTIMABLE = "inestimable";
        /// In a Cox model, the log hazard ratio of a term with `a` or `a_star` has a trend over time, with p below 0.01 after
        /// Bonferroni's correction.
        ///
        /// Report the differences of cumulative incidence, or let the hazard ratios change with `a:factor(t) + a_star:factor(t)`.
        pub HAZARDS_NOT_PROPORTIONAL = "hazards-not-proportional";
        /// A continuous exposure's default contrast, one standard deviation above the reference, lies outside its observed range.
        ///
        /// Set `contrasts` to values within the range.
        pub(crate) CONTRAST_EXTRAPOLATED = "contrast-extrapolated";
        /// A binary outcome's levels are not plainly no and yes, and the study does not order them.
        ///
        /// List them in `[data.levels]`, with the event second.
        pub(crate) EVENT_LEVEL = "event-level";
        /// An outcome that holds only the numbers 1 and 2 is taken as a quantity, under a model that gives ratios.
        ///
        /// If the numbers are codes, list them in `[data.levels]`, with the event second.
        pub(crate) OUTCOME_ONE_TWO = "outcome-one-two";
        /// The stored coefficients of a pooled model have one dispersion for waves with and without their lagged terms.
        ///
        /// Fit the mediator models again, or give a dispersion for each group of waves.
        pub(crate) ONE_DISPERSION = "one-dispersion";
        /// Up to 5% of the replicates failed, and are left out. More is an error.
        ///
        /// Simplify the models, or use `sandwich`.
        pub(crate) REPLICATES_FAILED = "replicates-failed";
        /// A resampling method has fewer than 100 replicates.
        ///
        /// Use 1,000 or more for results, or under `subsample` 200.
        pub(crate) FEW_REPLICATES = "few-replicates";
        /// The Monte Carlo error of a standard error is more than 6% of it, or under `subsample` 10%.
        ///
        /// Use more replicates, or `sandwich`.
        pub(crate) MONTE_CARLO_ERROR = "monte-carlo-error";
        /// The variance method is `robust`, which ignores the estimation of the weights.
        ///
        /// Use `sandwich`.
        pub(crate) ROBUST_VARIANCE = "robust-variance";
        /// An effect's standard error under `perturb` is more than twice that under `sandwich`.
        ///
        /// Use `sandwich` or `bootstrap`.
        pub(crate) PERTURB_TOO_WIDE = "perturb-too-wide";
        /// Under balancing or regression, an effect's standard error under `bootstrap` is below 0.9 of that under `sandwich`
        /// by more than two Monte Carlo errors.
        ///
        /// Use `sandwich`, which allows for subjects who carry much of a step's weight.
        pub(crate) BOOTSTRAP_TOO_NARROW = "bootstrap-too-narrow";
        /// The natural effect model has no fit or no variance under the untruncated weights.
        ///
        /// The results rest on the truncation. Use balancing or regression, which need none.
        pub(crate) NO_UNTRUNCATED = "no-untruncated";
        /// `by_mediator` is set, but the study has one mediator, or another tool supplied what the mediators' parts come from.
        ///
        /// Remove the key, or let longmed fit the mediators.
        pub(crate) NO_MEDIATOR_PARTS = "no-mediator-parts";
        /// Under `compare`, two estimators differ in a direct or indirect effect by more than half a standard error, and the
        /// difference has p below 0.01 after Bonferroni's correction.
        ///
        /// At least one has a wrong model. See [choosing an estimator](estimators.md), and add terms until they agree.
        pub ESTIMATORS_DISAGREE = "estimators-disagree";
        /// Under `compare`, another estimator cannot analyse the study, or has no fit.
        ///
        /// The message gives the reason. If no exact balance exists, the groups barely overlap, and every estimator is in doubt.
        pub ESTIMATOR_ABSENT = "estimator-absent";
        /// At a step of sequential regression, more than 10% of the subjects for whom it predicts lie outside a term's range
        /// among those to whom it was fitted, or some have a combination of terms that none of those has, or the step's
        /// implied weights have an effective size below 10%.
        ///
        /// The result rests on the regression's form. Compare with balancing, merge levels, or restrict the sample.
        pub(crate) EXTRAPOLATION = "extrapolation";
    }
}
