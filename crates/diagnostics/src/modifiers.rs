//! Whether balancing can show how the effects vary with a covariate.
//!
//! The steps give the mediators their mean under a* in the whole cohort. They do so at each value of a covariate only if
//! they have its products with their terms. Otherwise the indirect effect looks alike at every value, and what it lacks
//! passes for a direct effect.

use crate::codes;
use crate::evidence::Evidence;
use longmed_formula::quote_name;
use longmed_message::{Note, examples};

/// A warning if the study asks for effects at chosen values, and otherwise a notice, since the averaged effects hold.
pub(crate) fn note(evidence: &Evidence<'_>) -> Option<Note> {
    // Predictions vary with the covariates, so only a chain that has nothing but weights can miss this.
    if evidence.chain().is_none() || evidence.capabilities().predictions {
        return None;
    }

    let plan = evidence.data.plan;
    let mediators = plan.mediator_names();
    let modifies = |name: &str| {
        let mut variables = evidence.nem.columns().iter().map(|column| &column.variables);
        variables.any(|all| all.iter().any(|it| it == name) && all.iter().any(|it| it == "a" || it == "a_star"))
    };
    let further: Vec<String> =
        plan.further_terms.iter().flatten().flat_map(|terms| terms.term_references()).map(|it| it.name).collect();
    let has_products =
        |name: &str| further.iter().any(|it| it == name) && further.iter().any(|it| mediators.contains(&it.as_str()));

    let covariates = plan.covariates.iter().map(|covariate| covariate.name.as_str());
    let unbalanced: Vec<&str> = covariates.filter(|name| modifies(name) && !has_products(name)).collect();
    let message = format!(
        "The model lets the effects vary with {}, but the weights balance the mediators only in the whole cohort. So the \
         direct and indirect effects at chosen values, and those interactions' coefficients, may be far off. In [estimator], \
         add each such covariate's products with the mediators and the confounders, as in terms = \"~ {}:{}\", or use \
         another method.",
        examples(unbalanced.iter().map(|name| format!("`{name}`")), 5),
        quote_name(unbalanced.first()?),
        quote_name(mediators.first()?)
    );

    let code = codes::MODIFIER_NOT_BALANCED;
    let note = if evidence.answer.at.is_empty() { code.notice(message) } else { code.warning(message) };
    Some(note.at("model.formula"))
}
