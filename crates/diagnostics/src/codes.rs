//! The codes of the diagnostics' warnings.
//!
//! "Beyond chance" means a two-sided p below 0.002, after Bonferroni's correction for the looks that the check takes.

longmed_message::codes! {
    warnings {
        /// At some wave a numeric mediator has one value throughout an exposure group, while at least 5% of another group
        /// have other values. This is critical. Or more than half of one group lie outside the central 95% of another.
        /// Each group is set against the reference, both need 20 subjects, and the finding must be beyond chance.
        ///
        /// If one group cannot have the values, no estimator identifies the effects that give it the other's mediator.
        /// If the overlap is only poor, compare balancing with regression.
        pub MEDIATOR_OVERLAP = "mediator-overlap";
        /// A time-varying confounder or an earlier outcome in a mediator's formula fails the rule of `mediator-overlap`,
        /// or has a level that at least 5% of one exposure group have and, beyond chance, nobody in another, which is
        /// critical. Or, for more than 5% of the subjects, a confounder cuts the probability of some exposure group to
        /// below a twentieth of that given the baseline covariates, although those alone would put more than 15 of
        /// these subjects in that group.
        ///
        /// Merge the confounder's levels, or make it a mediator if it lies on the path of interest.
        pub CONFOUNDER_POSITIVITY = "confounder-positivity";
        /// At some wave a whole group drops out, or lacks the outcome, beyond chance, and it is at least 2% of those at
        /// risk. A group is a value of any variable that a formula uses, alone or within an exposure group, or either end
        /// of a continuous variable's range. This is critical.
        ///
        /// Leave out the waves that the group does not reach, or restrict the sample to groups that are followed.
        pub GROUP_LOST = "group-lost";
        /// Beyond chance, a Gaussian mediator's residuals at some wave have a skewness beyond ±0.5 or an excess kurtosis
        /// above 3, or a count's share of zeros is more than 0.2 standard deviations from its model's.
        ///
        /// Transform the mediator, as in `log(M) ~`, or group it into levels. Balancing and regression need no such model.
        pub MEDIATOR_SHAPE = "mediator-shape";
        /// Beyond chance, the mean squared Pearson residual of a Gaussian or count mediator is above 1.25 or below 0.8, at
        /// some wave, in everyone or in one exposure group.
        ///
        /// Use the negative binomial for overdispersed counts, a model for each wave, or a transformation that evens out
        /// the variance. Balancing and regression need no such model.
        pub MEDIATOR_DISPERSION = "mediator-dispersion";
        /// Beyond chance, in some fifth of an exposure group's predictions at some wave, a mediator's mean or the share at
        /// one of its levels is more than 0.2 standard deviations from its model's.
        ///
        /// Add nonlinear terms, or interactions with the exposure or with time.
        pub MEDIATOR_CALIBRATION = "mediator-calibration";
        /// Beyond chance, a mediator's mean under the untruncated weights of some cell (t, a, a*) is more than 0.1 standard
        /// deviations from the mean that its model predicts under a*. Of this warning and the three on a mediator's shape,
        /// dispersion and calibration, each mediator gets at most one.
        ///
        /// Try another family, transformation or terms. Balancing makes these means agree exactly.
        pub WEIGHTED_MEDIATOR = "weighted-mediator";
        /// The study's truncation moves a direct, indirect or total effect by more than half its standard error.
        ///
        /// Report the untruncated effects too, or use balancing or regression, which need no truncation.
        pub TRUNCATION_MOVES_EFFECT = "truncation-moves-effect";
        /// The study's truncation caps more than 20% of the weights in some cell (t, a, a*).
        ///
        /// Truncate less or not at all. If one exposure group is small, stabilise the weights, so that one cap suits all groups.
        pub TRUNCATION_CAPS_CELL = "truncation-caps-cell";
        /// In some cell (t, a, a*), Kish's effective size is less than 25% of what it is under the sampling weights alone.
        /// Under balancing the bound is 10%.
        ///
        /// Use balancing or regression, or fewer terms. Truncation is a last resort, since it adds bias.
        pub EFFECTIVE_SIZE = "effective-size";
        /// Beyond chance, the mean mediator weight of some cell (t, a, a*) is more than 0.2 from 1. With a time to an event
        /// it is the wave's own factor, since the earlier ones are tied to survival.
        ///
        /// Mend the mediator's model, or use balancing or regression. Look at how the groups' mediators overlap.
        pub MEAN_MEDIATOR_WEIGHT = "mean-mediator-weight";
        /// After weighting, a covariate of the exposure's formula has a standardised difference or a correlation beyond
        /// ±0.1, and beyond what chance would leave in a randomised trial with the same effective sizes.
        ///
        /// Add terms for it to the formula of the exposure or of drop-out, truncate less, or use balancing.
        pub IMBALANCE = "imbalance";
        /// The natural effect model lacks `a:a_star`. Adding it gives a Wald p below 0.002 with the sandwich, and moves an
        /// effect on the link scale by more than its standard error and more than a tenth of its size.
        ///
        /// Write `a * a_star`, and report both decompositions of the total effect.
        pub INTERACTION_OMITTED = "interaction-omitted";
        /// The rule of `interaction-omitted` holds for the terms `(a + a_star) * factor(t)`. With more than 12 waves, a cubic
        /// in time takes the place of the factor. A time to an event has `hazards-not-proportional` instead.
        ///
        /// Add those terms, or a spline in time.
        pub TIME_TERM_OMITTED = "time-term-omitted";
        /// Beyond chance, the natural effect model misses the weighted mean of a cell (t, a, a*) by more than 0.1 standard
        /// deviations of the outcome, and no omitted term has been warned of. The cell needs an effective size of 20.
        ///
        /// Add more flexible terms.
        pub MISFIT = "misfit";
        /// To first order, one subject moves a direct, indirect or total effect by more than the standard error that it
        /// would have without that subject.
        ///
        /// Check the data of the subjects who head diagnostics/influential_subjects.csv. If they are right, look at their weights.
        pub INFLUENTIAL_SUBJECT = "influential-subject";
        /// At some wave, an exposure group has fewer than 10 subjects with a binary outcome, or without it, or with a count
        /// above zero under `poisson`. If the model has fewer terms in time than there are waves, counting the intercept,
        /// the group needs 10 for each such term over all waves. With a time to an event, it needs 10 events by each horizon,
        /// and at each wave if the model has a hazard ratio for each.
        ///
        /// Use fewer terms in time, merge levels of the exposure, leave out such waves, or choose later horizons.
        pub FEW_EVENTS = "few-events";
        /// The random draws of a continuous exposure's a* give a direct, indirect or total effect a standard deviation of more
        /// than 35% of its standard error, or there is only one draw.
        ///
        /// Raise `copies`, or set `a_star = "quantiles"`.
        pub A_STAR_NOISE = "a-star-noise";
        /// Under balancing, the natural effect model lets `a` or `a_star` interact with a covariate, and `terms` in
        /// `[estimator]` does not hold both that covariate and a mediator. Without `at` this is a notice.
        ///
        /// Add the covariate's products with the mediators and the confounders to `terms`, or use another estimator.
        pub(crate) MODIFIER_NOT_BALANCED = "modifier-not-balanced";
    }
}
