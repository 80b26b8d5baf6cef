//! The factors of the paper's weights: one for each weight model and wave, and then the cap.

use super::covariates::Covariate;
use super::{Driver, Explained, Factor, strongest};
use crate::cohort::{Cohort, Dataset};
use crate::expanded::Expanded;
use crate::frame::Rows;
use crate::weights::{Caps, Fitted, Source, Sources, Weigher};
use longmed_message::Result;
use longmed_study::{Role, Step};

pub(super) struct ModelFactors<'a> {
    data: Dataset<'a>,
    weigher: Weigher<'a>,
    caps: Caps<1>,
    /// In the order of time.
    links: Vec<Link>,
}

/// What one model, or another tool, gives every subject at one wave.
struct Link {
    role: Role,
    wave: usize,
    observes_outcome: bool,
    /// Whether it is in the weights of later waves too.
    lasts: bool,
    /// Its place among the weigher's models.
    model: Option<usize>,
    /// Each subject's response as that model codes it, or NaN for a subject who has no such factor.
    response: Vec<f64>,
    densities: Densities,
    /// The exposure, or the mediators.
    observed: Vec<Covariate>,
    covariates: Vec<Covariate>,
}

/// The density of each subject's response.
struct Densities {
    /// Under the subject's own exposure.
    own: Vec<f64>,
    /// For a mediator, by copy and subject, under that a*.
    set: Vec<Vec<f64>>,
}

impl Densities {
    /// Those of a cohort under a model. `a_star(subject, copy)` gives the values at which a mediator's are wanted.
    fn new(
        fitted: &Fitted<'_>,
        cohort: &Cohort,
        wave: usize,
        response: &[f64],
        copies: usize,
        a_star: &dyn Fn(usize, usize) -> f64,
    ) -> Result<Self> {
        let model = fitted.model.on(cohort);
        let subjects = (0..).zip(response).filter(|(_, response)| !response.is_nan()).map(|(subject, _)| subject);
        let rows = [Rows { wave, subjects: subjects.collect() }];

        let under = |exposure: Option<&[f64]>| {
            let predicted = model.predict(&fitted.coefficients.values(), &rows, exposure)?;
            let mut densities = vec![f64::NAN; response.len()];
            for (row, subject) in rows[0].subjects.iter().map(|&subject| subject as usize).enumerate() {
                densities[subject] = predicted.density(row, response[subject]);
            }
            Ok(densities)
        };
        let set =
            |copy: usize| under(Some(&(0..response.len()).map(|subject| a_star(subject, copy)).collect::<Vec<_>>()));

        let copies = if model.step.role == Role::Mediator { copies } else { 0 };
        Ok(Self { own: under(None)?, set: (0..copies).map(set).collect::<Result<_>>()? })
    }

    /// The numerator and the denominator of a factor.
    fn fraction(&self, role: Role, subject: usize, copy: usize) -> (Option<f64>, Option<f64>) {
        let own = Some(self.own[subject]);
        match role {
            Role::Exposure | Role::Dropout => (None, own),
            Role::Marginal => (own, None),
            Role::Mediator => (Some(self.set[copy][subject]), own),
        }
    }

    fn factor(&self, role: Role, subject: usize, copy: usize) -> f64 {
        let (numerator, denominator) = self.fraction(role, subject, copy);
        numerator.unwrap_or(1.0) / denominator.unwrap_or(1.0)
    }
}

impl Link {
    fn modelled(data: Dataset<'_>, weigher: &Weigher<'_>, model: usize, block: usize) -> Result<Self> {
        let (fitted, table) = (&weigher.models[model], weigher.table);
        let (step, Rows { wave, subjects }) = (fitted.model.step, &fitted.model.rows()[block]);

        let mut response = vec![f64::NAN; table.subjects()];
        let responses = subjects.iter().zip(fitted.model.response_in(block));
        for (&subject, &own) in responses.filter(|(_, own)| step.role != Role::Dropout || **own == 1.0) {
            response[subject as usize] = own;
        }

        let a_star = |subject: usize, copy: usize| table.a_star_of(subject)[copy];
        let densities = Densities::new(fitted, data.cohort, *wave, &response, table.copies, &a_star)?;
        Ok(Self { model: Some(model), ..Self::new(data, &[step], *wave, response, densities) })
    }

    /// From another tool's factors. `own` holds the denominators of a mediator's.
    fn supplied(data: Dataset<'_>, steps: &[Step], wave: usize, factors: &[f64], own: Option<&[f64]>) -> Option<Self> {
        let subjects = data.cohort.subjects();
        let copies = factors.len() / subjects;
        let steps: Vec<&Step> = steps.iter().filter(|step| step.waves.contains(&wave)).collect();

        let densities = match steps.first()?.role {
            Role::Mediator => {
                let own = own?;
                let set = |copy: usize| {
                    (0..subjects).map(|subject| factors[subject * copies + copy] * own[subject]).collect()
                };
                Densities { set: (0..copies).map(set).collect(), own: own.to_vec() }
            }
            _ => Densities { own: factors.iter().map(|factor| factor.recip()).collect(), set: Vec::new() },
        };
        Some(Self::new(data, &steps, wave, vec![0.0; subjects], densities))
    }

    fn new(data: Dataset<'_>, steps: &[&Step], wave: usize, response: Vec<f64>, densities: Densities) -> Self {
        let (role, observes_outcome) = (steps[0].role, steps[0].observes_outcome());
        let responses = steps.iter().filter(|_| role != Role::Dropout);

        Self {
            role,
            wave,
            observes_outcome,
            lasts: !observes_outcome || data.plan.carried.contains(&wave),
            model: None,
            response,
            densities,
            observed: responses
                .filter_map(|step| Covariate::new(data.cohort, &step.name, step.name.clone(), wave))
                .collect(),
            covariates: Covariate::all(data, steps.iter().copied(), wave),
        }
    }

    /// Its place among the factors of its wave, and its name.
    fn source(&self) -> (usize, &'static str) {
        match self.role {
            Role::Exposure => (0, "exposure"),
            Role::Marginal => (1, "stabiliser"),
            Role::Dropout if self.observes_outcome => (4, "observed"),
            Role::Dropout => (2, "stay"),
            Role::Mediator => (3, "mediator"),
        }
    }
}

impl<'a> ModelFactors<'a> {
    pub fn new(data: Dataset<'a>, table: &'a Expanded, sources: &Sources, observed: Option<Source>) -> Result<Self> {
        let Dataset { study, plan, cohort } = data;
        let weigher = Weigher::new(study, plan, cohort, table, sources)?;

        let mut links = Vec::new();
        for (model, fitted) in weigher.models.iter().enumerate() {
            for block in 0..fitted.model.rows().len() {
                links.push(Link::modelled(data, &weigher, model, block)?);
            }
        }

        let exposure = if study.exposure.weighting { std::slice::from_ref(&plan.exposure) } else { &[] };
        let own = observed.as_ref().map_or(&[][..], Source::known);
        for (steps, source) in
            [(exposure, &sources.exposure), (&plan.mediators, &sources.mediators), (&plan.dropout, &sources.dropout)]
        {
            for (place, (wave, factors)) in source.known().iter().enumerate() {
                links.extend(Link::supplied(data, steps, *wave, factors, own.get(place).map(|(_, own)| &own[..])));
            }
        }

        links.sort_by_key(|link| (link.wave, link.source()));
        Ok(Self { data, caps: weigher.point().caps(table, weigher.truncation), weigher, links })
    }

    /// Gives each row of some subjects its factors.
    pub fn fill(&self, subjects: &[u32], rows: &mut [Explained]) {
        let cohort = self.data.cohort.select(subjects);

        for link in &self.links {
            let typical = self.under_typical_values(link, &cohort, subjects);
            for row in rows.iter_mut() {
                let wave = self.data.plan.outcome_waves[row.outcome];
                if (link.wave == wave || link.lasts && link.wave < wave) && !link.response[row.subject].is_nan() {
                    let place = subjects.partition_point(|&subject| (subject as usize) < row.subject);
                    row.factors.push(self.factor(link, row, &typical, place));
                }
            }
        }
        rows.iter_mut().for_each(|row| row.factors.extend(self.cap(&row.factors)));
    }

    /// For each of a model's covariates, the densities if that one were typical. It has none if they cannot be found.
    fn under_typical_values(&self, link: &Link, cohort: &Cohort, subjects: &[u32]) -> Vec<Option<Densities>> {
        let Some(fitted) = link.model.map(|model| &self.weigher.models[model]) else { return Vec::new() };
        let table = self.weigher.table;
        let response: Vec<f64> = subjects.iter().map(|&subject| link.response[subject as usize]).collect();
        let a_star = |place: usize, copy: usize| table.a_star_of(subjects[place] as usize)[copy];

        let densities = |covariate: &Covariate| {
            Densities::new(fitted, &covariate.made_typical(cohort), link.wave, &response, table.copies, &a_star).ok()
        };
        link.covariates.iter().map(densities).collect()
    }

    /// `place` is that of the row's subject in `typical`.
    fn factor(&self, link: &Link, row: &Explained, typical: &[Option<Densities>], place: usize) -> Factor {
        let value = |covariate: &Covariate| covariate.value(self.data.cohort, row.subject);
        let (numerator, denominator) = link.densities.fraction(link.role, row.subject, row.copy);
        let factor = link.densities.factor(link.role, row.subject, row.copy);

        let effect = |(covariate, densities): (usize, &Option<Densities>)| {
            Some((covariate, factor / densities.as_ref()?.factor(link.role, place, row.copy)))
        };
        let drivers = match link.model {
            Some(_) => strongest(typical.iter().enumerate().filter_map(effect), |own| value(&link.covariates[own])),
            None => link.covariates.iter().map(|covariate| Driver { value: value(covariate), effect: None }).collect(),
        };

        Factor {
            source: link.source().1,
            wave: Some(link.wave).filter(|_| matches!(link.role, Role::Mediator | Role::Dropout)),
            observed: link.observed.iter().map(value).collect(),
            numerator,
            denominator,
            factor,
            drivers,
        }
    }

    /// What truncation does to the product of some factors, if the study truncates.
    fn cap(&self, factors: &[Factor]) -> Option<Factor> {
        let (on_exposure, on_product) = (self.caps.exposure.0[0], self.caps.product.0[0]);
        let capped = factors.iter().filter(|factor| on_product.is_finite() || factor.wave.is_none());
        let product: f64 = capped.map(|factor| factor.factor).product();

        let cap = Some(on_exposure.min(on_product)).filter(|cap| cap.is_finite())?;
        Some(Factor {
            numerator: Some(cap),
            denominator: Some(product),
            ..Factor::plain("cap", (cap / product).min(1.0))
        })
    }
}
