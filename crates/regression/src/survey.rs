//! How subjects were sampled, and the variance of a total over them.
//!
//! With z the sum over a cluster, the variance is Σ z z' for independent subjects. In a survey it is
//! Σ_h G_h / (G_h − 1) Σ_{g in h} (z_g − z̄_h)(z_g − z̄_h)', where stratum h has G_h clusters.

use crate::dense::{self, Block};
use crate::lanes::{Lanes, vectorized};
use crate::matrix::{Matrix, dot, packed};
use crate::threads::{self, segments};
use std::ops::Range;
use std::sync::Arc;

/// The number of clusters whose outer products are added in one pass over the triangle.
const BLOCK: usize = 8;

/// What a stratum with one cluster adds to a variance, as R's option `survey.lonely.psu` decides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LonelyCluster {
    /// Such a stratum is an error.
    #[default]
    Fail,
    /// It adds nothing.
    Remove,
    /// It adds nothing, because its cluster was sure to be sampled. With one stage of sampling this equals `Remove`.
    Certainty,
    /// It adds z z', with its cluster's total z measured from zero. Zero is the grand mean of the totals of
    /// estimating functions at their solution.
    Adjust,
    /// It adds the average of what the other strata add.
    Average,
}

/// Subjects within clusters within strata.
#[derive(Clone, Debug, PartialEq)]
pub struct Survey {
    /// The subjects, by stratum and then by cluster. Independent subjects borrow `cluster_starts`, which has one entry more.
    members: Arc<[u32]>,
    /// Where each cluster starts in `members`.
    cluster_starts: Arc<[u32]>,
    /// Each stratum's first cluster.
    stratum_starts: Vec<usize>,
    design_based: bool,
    lonely: LonelyCluster,
    /// The factor by which the other strata stand in for the lonely ones. It is 1 except under `Average`.
    inflation: f64,
}

/// One thread's sums over some consecutive clusters.
struct Piece<const L: usize> {
    /// Σ z z' with each stratum's factor, as a packed lower triangle.
    squares: Vec<Lanes<L>>,
    /// Σ z for each stratum among the clusters.
    stratum_sums: Vec<(usize, Vec<Lanes<L>>)>,
}

impl Survey {
    /// Independent subjects, with no small-sample factor.
    pub fn independent(subjects: usize) -> Self {
        let numbers: Arc<[u32]> = (0..subjects as u32 + 1).collect();
        Self {
            members: numbers.clone(),
            cluster_starts: numbers,
            stratum_starts: vec![0, subjects],
            design_based: false,
            lonely: LonelyCluster::Fail,
            inflation: 1.0,
        }
    }

    /// From each subject's (stratum, cluster). Equal cluster codes in different strata are different clusters.
    /// The error is a stratum that has only one cluster.
    pub fn clustered(units: &[(u32, u32)]) -> Result<Self, u32> {
        Self::domain(units, &|_| 0, LonelyCluster::Fail)
    }

    /// As [`Self::clustered`], for subjects who are only a part of the sample, as with `subset` in R's survey package.
    ///
    /// Each stratum in `units` has at least `clusters_in_stratum(stratum)` clusters. Those beyond the ones in `units`
    /// have no members, and so a total of zero. The error is a stratum with one cluster, under
    /// [`LonelyCluster::Fail`] or when no stratum can give a variance.
    pub fn domain(
        units: &[(u32, u32)],
        clusters_in_stratum: &dyn Fn(u32) -> usize,
        lonely: LonelyCluster,
    ) -> Result<Self, u32> {
        let unit = |subject: &u32| units[*subject as usize];
        let mut members: Vec<u32> = (0..units.len() as u32).collect();
        members.sort_by_key(unit);

        let mut cluster_starts = vec![0];
        let mut stratum_starts = vec![0];
        let mut lonely_strata = Vec::new();
        for subjects in members.chunk_by(|left, right| unit(left).0 == unit(right).0) {
            let (stratum, _) = unit(&subjects[0]);
            let mut sizes: Vec<usize> =
                subjects.chunk_by(|left, right| unit(left) == unit(right)).map(<[u32]>::len).collect();
            sizes.resize(sizes.len().max(clusters_in_stratum(stratum)), 0);

            if sizes.len() == 1 {
                lonely_strata.push(stratum);
            }
            for size in sizes {
                cluster_starts.push(cluster_starts[cluster_starts.len() - 1] + size as u32);
            }
            stratum_starts.push(cluster_starts.len() - 1);
        }

        let strata = stratum_starts.len() - 1;
        let informative = strata - lonely_strata.len();
        let inflation = match (lonely_strata.first(), lonely) {
            (None, _) | (_, LonelyCluster::Adjust) => 1.0,
            (Some(&stratum), _) if lonely == LonelyCluster::Fail || informative == 0 => return Err(stratum),
            (_, LonelyCluster::Average) => strata as f64 / informative as f64,
            _ => 1.0,
        };

        Ok(Self {
            members: members.into(),
            cluster_starts: cluster_starts.into(),
            stratum_starts,
            design_based: true,
            lonely,
            inflation,
        })
    }

    /// Whether variances come from strata and clusters, and not from independent subjects.
    pub fn is_design_based(&self) -> bool {
        self.design_based
    }

    /// What a stratum with one cluster adds to a variance.
    pub fn lonely(&self) -> LonelyCluster {
        self.lonely
    }

    /// The number of subjects.
    pub fn subjects(&self) -> usize {
        self.cluster_starts[self.clusters()] as usize
    }

    /// The number of clusters, including those without members.
    pub fn clusters(&self) -> usize {
        self.cluster_starts.len() - 1
    }

    /// The clusters of each stratum.
    pub fn strata(&self) -> impl ExactSizeIterator<Item = Range<usize>> + '_ {
        self.stratum_starts.windows(2).map(|pair| pair[0]..pair[1])
    }

    /// The subjects of a cluster. A cluster outside the domain has none.
    #[inline(always)]
    pub fn members(&self, cluster: usize) -> &[u32] {
        &self.members[self.cluster_starts[cluster] as usize..self.cluster_starts[cluster + 1] as usize]
    }

    /// The clusters with members less the strata, as R's `degf` gives. It can be zero, and it is infinite for
    /// independent subjects.
    pub fn degrees_of_freedom(&self) -> f64 {
        if !self.design_based {
            return f64::INFINITY;
        }

        let occupied = (0..self.clusters()).filter(|&cluster| !self.members(cluster).is_empty()).count();
        (occupied - self.strata().len()) as f64
    }

    /// The variance of Σ_i u_i, as a packed lower triangle.
    ///
    /// `add(state, i, z)` adds u_i to z. Each thread's state comes from `state`.
    pub fn variance_of_total<const L: usize, S>(
        &self,
        size: usize,
        state: impl Fn() -> S + Sync,
        add: impl Fn(&mut S, usize, &mut [Lanes<L>]) + Sync,
    ) -> Vec<Lanes<L>> {
        self.sum_pieces(size, &|clusters| {
            vectorized(
                #[inline(always)]
                || self.piece(size, clusters, &mut state(), &add),
            )
        })
    }

    /// The variance, from the sums that `piece` gives for any consecutive clusters.
    fn sum_pieces<const L: usize>(
        &self,
        size: usize,
        piece: &(dyn Fn(Range<usize>) -> Piece<L> + Sync),
    ) -> Vec<Lanes<L>> {
        let count = segments(self.subjects(), size * size * L).len().min(self.clusters());
        let clusters = |place: usize| self.clusters() * place / count..self.clusters() * (place + 1) / count;
        let pieces = threads::map(0..count, |place| piece(clusters(place)));

        let mut variance = vec![Lanes::ZERO; packed(size, 0)];
        let mut totals = vec![vec![Lanes::<L>::ZERO; size]; self.strata().len()];
        for Piece { squares, stratum_sums } in pieces {
            variance.iter_mut().zip(squares).for_each(|(total, part)| *total += part);
            for (stratum, sum) in stratum_sums {
                totals[stratum].iter_mut().zip(sum).for_each(|(total, part)| *total += part);
            }
        }

        // Centring on the stratum's mean takes (Σ z)(Σ z)' / (G − 1) from G / (G − 1) Σ z z'.
        for (total, clusters) in totals.iter().zip(self.strata()) {
            if self.design_based && clusters.len() > 1 {
                add_outer(&mut variance, total.as_chunks::<1>().0, -self.inflation / (clusters.len() - 1) as f64);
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
        let triangle = self.sum_pieces(size, &|clusters| {
            let mut state = state();
            self.piece_of_scalars(size, clusters, &mut |subject, total| add(&mut state, subject, total))
        });
        Matrix::from_packed(size, &triangle, 0)
    }

    /// The diagonal of [`Self::variance_of_total`], at a cost that does not grow with the square of `size`.
    ///
    /// `add(i, visit)` calls `visit(place, value)` for the non-zero parts of u_i. Parts at one place add up.
    pub fn variances(&self, size: usize, add: impl Fn(usize, &mut dyn FnMut(usize, f64))) -> Vec<f64> {
        let mut variances = vec![0.0; size];
        let mut cluster_total = vec![0.0; size];
        let mut visited = Vec::new();

        for clusters in self.strata() {
            let count = clusters.len();
            let mut sums = vec![0.0; size];
            let mut squares = vec![0.0; size];
            for cluster in clusters {
                for &subject in self.members(cluster) {
                    add(subject as usize, &mut |place, value| {
                        cluster_total[place] += value;
                        visited.push(place);
                    });
                }
                for place in visited.drain(..) {
                    let total: f64 = std::mem::take(&mut cluster_total[place]);
                    sums[place] += total;
                    squares[place] += total * total;
                }
            }

            for ((variance, sum), squares) in variances.iter_mut().zip(sums).zip(squares) {
                *variance += if self.design_based && count > 1 {
                    self.inflation * (count as f64 * squares - sum * sum) / (count - 1) as f64
                } else {
                    self.factor(count) * squares
                };
            }
        }
        variances
    }

    /// The variance of the sum of one number for each subject.
    pub fn variance_of_sum(&self, values: &[f64]) -> f64 {
        match self.design_based {
            true => self.variances(1, |subject, visit| visit(0, values[subject]))[0],
            false => dot(values, values),
        }
    }

    /// The factor of Σ z z' in a stratum with this many clusters.
    #[inline(always)]
    fn factor(&self, clusters: usize) -> f64 {
        match clusters {
            _ if !self.design_based => 1.0,
            1 => f64::from(self.lonely == LonelyCluster::Adjust),
            _ => self.inflation * clusters as f64 / (clusters - 1) as f64,
        }
    }

    /// [`Self::piece`] for plain numbers, with the clusters' totals as the rows of a dense design.
    fn piece_of_scalars(
        &self,
        size: usize,
        clusters: Range<usize>,
        add: &mut dyn FnMut(usize, &mut [f64]),
    ) -> Piece<1> {
        let in_lanes = |values: Vec<f64>| values.into_iter().map(|value| Lanes([value])).collect::<Vec<Lanes<1>>>();
        let mut squares = vec![0.0; packed(size, 0)];
        let mut stratum_sums = Vec::new();
        let mut total = vec![0.0; size];
        let mut strips = vec![[0.0; dense::BLOCK]; size];
        let mut factors = [0.0; dense::BLOCK];
        let mut filled = 0;

        for (stratum, all) in self.strata().enumerate() {
            let shared = all.start.max(clusters.start)..all.end.min(clusters.end);
            let mut sum = vec![0.0; if shared.is_empty() { 0 } else { size }];

            for cluster in shared {
                self.members(cluster).iter().for_each(|&subject| add(subject as usize, &mut total));
                for ((total, strip), sum) in total.iter_mut().zip(&mut strips).zip(&mut sum) {
                    *sum += *total;
                    strip[filled] = std::mem::take(total);
                }

                factors[filled] = self.factor(all.len());
                filled = (filled + 1) % dense::BLOCK;
                if filled == 0 {
                    Block::of_strips(&strips).add_gram(&factors, &mut squares);
                }
            }
            stratum_sums.extend((!sum.is_empty()).then(|| (stratum, in_lanes(sum))));
        }

        factors[filled..].fill(0.0);
        Block::of_strips(&strips).add_gram(&factors, &mut squares);
        Piece { squares: in_lanes(squares), stratum_sums }
    }

    #[inline(always)]
    fn piece<const L: usize, S>(
        &self,
        size: usize,
        clusters: Range<usize>,
        state: &mut S,
        add: &impl Fn(&mut S, usize, &mut [Lanes<L>]),
    ) -> Piece<L> {
        let mut squares = vec![Lanes::ZERO; packed(size, 0)];
        let mut stratum_sums = Vec::new();
        let mut total = vec![Lanes::<L>::ZERO; size];
        let mut block = vec![[Lanes::ZERO; BLOCK]; size];

        for (stratum, all) in
            self.strata().enumerate().filter(|(_, all)| all.start < clusters.end && all.end > clusters.start)
        {
            let factor = self.factor(all.len());
            let shared = all.start.max(clusters.start)..all.end.min(clusters.end);
            let mut sum = vec![Lanes::<L>::ZERO; size];

            for first in shared.clone().step_by(BLOCK) {
                for (place, cluster) in (first..shared.end).take(BLOCK).enumerate() {
                    for &subject in self.members(cluster) {
                        add(state, subject as usize, &mut total);
                    }
                    for ((sum, total), block) in sum.iter_mut().zip(&mut total).zip(&mut block) {
                        let cluster_total = *total + 0.0;
                        (*total, block[place], *sum) = (Lanes::ZERO, cluster_total, *sum + cluster_total);
                    }
                }
                if shared.end - first < BLOCK {
                    block.iter_mut().for_each(|block| block[shared.end - first..].fill(Lanes::ZERO));
                }
                add_outer(&mut squares, &block, factor);
            }
            stratum_sums.push((stratum, sum));
        }
        Piece { squares, stratum_sums }
    }
}

/// triangle += scale × V V', where V has `N` columns.
#[inline(always)]
pub fn add_outer<const L: usize, const N: usize>(mut triangle: &mut [Lanes<L>], vectors: &[[Lanes<L>; N]], scale: f64) {
    for (i, left) in vectors.iter().enumerate() {
        let row: &mut [Lanes<L>];
        (row, triangle) = triangle.split_at_mut(i + 1);
        for (entry, right) in row.iter_mut().zip(vectors) {
            let mut sum = left[0] * right[0];
            for k in 1..N {
                sum += left[k] * right[k];
            }
            *entry += sum * scale;
        }
    }
}
