//! Counts of subjects as the outputs write them.

use crate::numbers::grouped;
use longmed_study::Study;

/// Under `min_count`, counts are rounded to a multiple of this.
const ROUND_NUMBER: usize = 5;

/// The study's rule for counts. Without `min_count` it changes none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    least: Option<usize>,
}

impl Counts {
    pub fn new(study: &Study) -> Self {
        Self { least: study.min_count }
    }

    /// The counts that are shown are multiples of this. It is no less than `min_count`, so that the difference of two is
    /// known no better than a hidden count is.
    pub fn step(self) -> usize {
        self.least.map_or(1, |least| least.next_multiple_of(ROUND_NUMBER))
    }

    /// Whether a count is too small to show. Zero is, since it says the same of everyone in a group.
    pub fn hides(self, count: usize) -> bool {
        self.least.is_some_and(|least| count < least)
    }

    /// A count as it may be shown, if it may.
    pub fn number(self, count: usize) -> Option<usize> {
        let step = self.step();
        let nearest = (count + step / 2) / step * step;

        (!self.hides(count)).then_some(if count > 0 { nearest.max(step) } else { 0 })
    }

    /// "5,190", or "<5".
    pub fn text(self, count: usize) -> String {
        self.number(count).map_or_else(|| format!("<{}", self.least.unwrap_or_default()), grouped)
    }

    /// An effective size, which is a count where the weights are equal.
    pub fn effective(self, size: f64) -> Option<f64> {
        match self.least {
            None => Some(size),
            Some(_) => self.number(size.round() as usize).map(|size| size as f64),
        }
    }

    /// A share of so many subjects, as the ratio of two rounded counts.
    pub fn share(self, share: f64, total: usize) -> f64 {
        let Some(shown) = self.number(total).filter(|_| self.least.is_some()) else { return share };
        let step = self.step() as f64;

        ((share * total as f64 / step + 1e-9).round() * step / shown as f64).min(1.0)
    }

    /// The sentence that tells a reader of the rule, if there is one.
    pub fn sentence(self) -> Option<String> {
        let least = self.least?;
        Some(format!(
            "Counts below {least} are shown as <{least}. The others are rounded to the nearest {}, so they may not add up, \
             and percentages are of the rounded counts.",
            self.step()
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_counts_are_hidden_and_the_others_rounded() {
        let texts = |least: Option<usize>| [0, 1, 2, 7, 8, 11, 1234].map(|count| Counts { least }.text(count));

        assert_eq!(texts(None), ["0", "1", "2", "7", "8", "11", "1,234"]);
        assert_eq!(texts(Some(2)), ["<2", "<2", "5", "5", "10", "10", "1,235"]);
        assert_eq!(texts(Some(8)), ["<8", "<8", "<8", "<8", "10", "10", "1,230"]);
        assert_eq!(texts(Some(11)), ["<11", "<11", "<11", "<11", "<11", "15", "1,230"]);
    }

    #[test]
    fn a_share_says_no_more_than_its_rounded_counts() {
        let counts = Counts { least: Some(10) };
        for total in 10..200 {
            for count in 10..=total {
                let wanted = counts.number(count).unwrap() as f64 / counts.number(total).unwrap() as f64;
                assert_eq!(counts.share(count as f64 / total as f64, total), wanted, "{count} of {total}");
            }
        }
    }
}
