//! How subjects were sampled, and the variance of a total over them.

use crate::lanes::{Lanes, vectorized};
use crate::likelihood::segments;
use crate::matrix::{Matrix, packed};
use rayon::prelude::*;
use std::ops::Range;

/// Clusters whose outer products are added in one pass over the triangle.
const BLOCK: usize = 8;

/// Subjects within clusters within strata.
#[derive(Clone, Debug, PartialEq)]
pub struct Survey {
    /// The subjects, by stratum and then by cluster.
    members: Vec<u32>,
    /// Where each cluster starts in `members`.
    cluster_starts: Vec<u32>,
    /// Each stratum's first cluster.
    stratum_starts: Vec<usize>,
    design_based: bool,
}

/// Σ z z' over some clusters, and Σ z for each stratum among them.
type Piece<const L: usize> = (Vec<Lanes<L>>, Vec<(usize, Vec<Lanes<L>>)>);

impl Survey {
    /// Independent subjects, with no small-sample factor.
    pub fn independent(subjects: usize) -> Self {
        let members: Vec<u32> = (0..subjects as u32).collect();
        Self {
            members,
            cluster_starts: (0..=subjects as u32).collect(),
            stratum_starts: vec![0, subjects],
            design_based: false,
        }
    }

    /// From each subject's (stratum, cluster). Equal cluster codes in different strata are different clusters.
    /// The error is a stratum that has only one cluster.
    pub fn clustered(units: &[(u32, u32)]) -> Result<Self, u32> {
        let mut members: Vec<u32> = (0..units.len() as u32).collect();
        members.sort_by_key(|&subject| units[subject as usize]);
        let unit = |place: usize| -> (u32, u32) { units[members[place] as usize] };
        let mut starts: Vec<u32> =
            (0..units.len()).filter(|&i| i == 0 || unit(i) != unit(i - 1)).map(|i| i as u32).collect();
        let stratum = |cluster: usize| -> u32 { unit(starts[cluster] as usize).0 };
        let mut stratum_starts: Vec<usize> =
            (0..starts.len()).filter(|&g| g == 0 || stratum(g) != stratum(g - 1)).collect();
        stratum_starts.push(starts.len());
        if let Some(lonely) = stratum_starts.windows(2).find(|pair| pair[1] - pair[0] == 1) {
            return Err(stratum(lonely[0]));
        }
        starts.push(units.len() as u32);
        Ok(Self { members, cluster_starts: starts, stratum_starts, design_based: true })
    }

    pub fn is_design_based(&self) -> bool {
        self.design_based
    }

    pub fn subjects(&self) -> usize {
        self.members.len()
    }

    pub fn clusters(&self) -> usize {
        self.cluster_starts.len() - 1
    }

    /// The clusters of each stratum.
    pub fn strata(&self) -> impl ExactSizeIterator<Item = Range<usize>> + '_ {
        self.stratum_starts.windows(2).map(|pair| pair[0]..pair[1])
    }

    #[inline(always)]
    pub fn members(&self, cluster: usize) -> &[u32] {
        &self.members[self.cluster_starts[cluster] as usize..self.cluster_starts[cluster + 1] as usize]
    }

    /// The variance of Σ_i u_i, as a packed lower triangle. With z the sum of u over a cluster, it is Σ z z' for
    /// independent subjects, and otherwise Σ_h G_h / (G_h − 1) Σ_{g in h} (z_g − z̄_h)(z_g − z̄_h)'.
    ///
    /// `add(state, i, z)` adds u_i to z. Each thread's state comes from `state`.
    pub fn variance_of_total<const L: usize, S>(
        &self,
        size: usize,
        state: impl Fn() -> S + Sync,
        add: impl Fn(&mut S, usize, &mut [Lanes<L>]) + Sync,
    ) -> Vec<Lanes<L>> {
        let count: usize = segments(self.subjects(), size * size * L).len().min(self.clusters());
        let pieces: Vec<Piece<L>> = (0..count)
            .into_par_iter()
            .map(|piece| {
                let clusters: Range<usize> = self.clusters() * piece / count..self.clusters() * (piece + 1) / count;
                vectorized(
                    #[inline(always)]
                    || self.piece(size, clusters, &mut state(), &add),
                )
            })
            .collect();
        let mut variance: Vec<Lanes<L>> = vec![Lanes::ZERO; packed(size, 0)];
        let mut totals: Vec<Vec<Lanes<L>>> = vec![vec![Lanes::ZERO; size]; self.strata().len()];
        for (squares, sums) in pieces {
            variance.iter_mut().zip(squares).for_each(|(total, part)| *total += part);
            for (stratum, sum) in sums {
                totals[stratum].iter_mut().zip(sum).for_each(|(total, part)| *total += part);
            }
        }
        if self.design_based {
            for (total, clusters) in totals.iter().zip(self.strata()) {
                add_outer(&mut variance, total.as_chunks::<1>().0, -1.0 / (clusters.len() - 1) as f64);
            }
        }
        variance
    }

    /// [`Self::variance_of_total`] for one set of plain numbers.
    pub fn variance_of_scalars<S>(
        &self,
        size: usize,
        state: impl Fn() -> S + Sync,
        add: impl Fn(&mut S, usize, &mut [f64]) + Sync,
    ) -> Matrix {
        let triangle: Vec<Lanes<1>> = self.variance_of_total(
            size,
            || (state(), vec![0.0; size]),
            #[inline(always)]
            |(state, own): &mut (S, Vec<f64>), subject, total| {
                add(state, subject, own);
                total.iter_mut().zip(own).for_each(|(total, own)| total.0[0] += std::mem::take(own));
            },
        );
        Matrix::from_packed(size, &triangle, 0)
    }

    #[inline(always)]
    fn piece<const L: usize, S>(
        &self,
        size: usize,
        clusters: Range<usize>,
        state: &mut S,
        add: &impl Fn(&mut S, usize, &mut [Lanes<L>]),
    ) -> Piece<L> {
        let mut squares: Vec<Lanes<L>> = vec![Lanes::ZERO; packed(size, 0)];
        let mut sums: Vec<(usize, Vec<Lanes<L>>)> = Vec::new();
        let mut total: Vec<Lanes<L>> = vec![Lanes::ZERO; size];
        let mut block: Vec<[Lanes<L>; BLOCK]> = vec![[Lanes::ZERO; BLOCK]; size];
        for (stratum, all) in
            self.strata().enumerate().filter(|(_, all)| all.start < clusters.end && all.end > clusters.start)
        {
            let factor: f64 = if self.design_based { all.len() as f64 / (all.len() - 1) as f64 } else { 1.0 };
            let mut sum: Vec<Lanes<L>> = vec![Lanes::ZERO; size];
            let own: Range<usize> = all.start.max(clusters.start)..all.end.min(clusters.end);
            for first in own.clone().step_by(BLOCK) {
                for (place, cluster) in (first..own.end).take(BLOCK).enumerate() {
                    for &subject in self.members(cluster) {
                        add(state, subject as usize, &mut total);
                    }
                    for ((sum, total), block) in sum.iter_mut().zip(&mut total).zip(&mut block) {
                        let own: Lanes<L> = *total + 0.0;
                        (*total, block[place], *sum) = (Lanes::ZERO, own, *sum + own);
                    }
                }
                if own.end - first < BLOCK {
                    block.iter_mut().for_each(|block| block[own.end - first..].fill(Lanes::ZERO));
                }
                add_outer(&mut squares, &block, factor);
            }
            sums.push((stratum, sum));
        }
        (squares, sums)
    }
}

/// triangle += scale × V V', where V has `N` columns.
#[inline(always)]
pub fn add_outer<const L: usize, const N: usize>(mut triangle: &mut [Lanes<L>], vectors: &[[Lanes<L>; N]], scale: f64) {
    for (i, left) in vectors.iter().enumerate() {
        let row: &mut [Lanes<L>];
        (row, triangle) = triangle.split_at_mut(i + 1);
        for (entry, right) in row.iter_mut().zip(vectors) {
            let mut sum: Lanes<L> = left[0] * right[0];
            for k in 1..N {
                sum += left[k] * right[k];
            }
            *entry += sum * scale;
        }
    }
}
