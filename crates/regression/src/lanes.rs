//! Several numbers that undergo the same arithmetic, which the compiler turns into vector instructions.
//!
//! No operation here fuses a multiplication with an addition, so every instruction set gives the same bits.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub};
use std::sync::OnceLock;

/// One number for each of `L` replicates. The point estimate is the case `L = 1`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(transparent)]
pub struct Lanes<const L: usize>(pub [f64; L]);

/// Adding this rounds a small number to an integer, which is left in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// ln 2 in two parts. The first has trailing zero bits, so its product with an exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0xF_FFFF);
const LN_2_LOW: f64 = (std::f64::consts::LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
/// The coefficients of r² to r¹⁰ that bring 1 + r + … nearest to e^r for |r| ≤ ln(2) / 2: within a relative 3e-16.
const EXP_TERMS: [f64; 9] = [
    0.499_999_999_999_983_24,
    0.166_666_666_666_115_1,
    0.041_666_666_668_137_634,
    0.008_333_333_370_892_65,
    0.001_388_888_851_600_969_2,
    1.984_118_520_230_873_2e-4,
    2.480_193_184_865_462_4e-5,
    2.763_500_635_552_601_5e-6,
    2.747_678_354_377_527e-7,
];

impl<const L: usize> Lanes<L> {
    /// Zero in every lane.
    pub const ZERO: Self = Self([0.0; L]);
    /// One in every lane.
    pub const ONE: Self = Self([1.0; L]);

    /// [`vectorized`], except that one lane has nothing to gain, and is compiled only once.
    #[inline(always)]
    pub fn vectorized<T>(kernel: impl FnOnce() -> T) -> T {
        if const { L == 1 } { kernel() } else { vectorized(kernel) }
    }

    /// The same value in every lane.
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; L])
    }

    /// Applies a function in each lane.
    #[inline(always)]
    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for lane in 0..L {
            self.0[lane] = function(self.0[lane]);
        }
        self
    }

    /// Combines the two values in each lane.
    #[inline(always)]
    pub fn zip(mut self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..L {
            self.0[lane] = function(self.0[lane], other.0[lane]);
        }
        self
    }

    /// The smaller of the two. A NaN in `self` is kept.
    #[inline(always)]
    pub fn at_most(self, cap: Self) -> Self {
        self.zip(cap, |x, cap| if cap < x { cap } else { x })
    }

    /// The larger of the two. A NaN in `self` is kept.
    #[inline(always)]
    pub fn at_least(self, floor: Self) -> Self {
        self.zip(floor, |x, floor| if floor > x { floor } else { x })
    }

    /// The absolute value in each lane.
    #[inline(always)]
    pub fn abs(self) -> Self {
        self.map(f64::abs)
    }

    /// Whether every lane is below `bound`, which a NaN is not.
    #[inline(always)]
    pub fn all_below(self, bound: f64) -> bool {
        self.0.iter().fold(true, |all, &x| all & (x < bound))
    }

    /// e^x = 2^k e^r, with |r| ≤ ln(2) / 2.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let x = self.at_least(Self::splat(-709.0)).at_most(Self::splat(710.0));
        let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
        let k = shifted - ROUNDER;
        ((x - k * LN_2_HIGH) - k * LN_2_LOW).exp_of_small() * shifted.power_of_two()
    }

    /// 2^x, which is meaningless unless |x| ≤ 1022.
    #[inline(always)]
    pub fn exp2_of_moderate(self) -> Self {
        let shifted = self + ROUNDER;
        ((self - (shifted - ROUNDER)) * std::f64::consts::LN_2).exp_of_small() * shifted.power_of_two()
    }

    /// e^r for |r| ≤ ln(2) / 2.
    #[inline(always)]
    fn exp_of_small(self) -> Self {
        let r = self;
        let r2 = self * self;
        let c = EXP_TERMS;
        let r4 = r2 * r2;
        let low = (r * c[1] + c[0]) + r2 * (r * c[3] + c[2]);
        let high = (r * c[5] + c[4]) + r2 * (r * c[7] + c[6]);
        (r + r2 * (low + r4 * (high + r4 * c[8]))) + 1.0
    }

    /// 2^k, from k + [`ROUNDER`].
    #[inline(always)]
    fn power_of_two(self) -> Self {
        self.map(|x| f64::from_bits(x.to_bits().wrapping_add(1023) << 52))
    }

    /// ln x = k ln 2 + 2 atanh((m − 1) / (m + 1)), where x = 2^k m. NaN unless x is positive and finite.
    #[inline(always)]
    pub fn ln(self) -> Self {
        const OFFSET: u64 = 1f64.to_bits() - std::f64::consts::FRAC_1_SQRT_2.to_bits();
        let exponent = |x: f64| -> u64 { x.to_bits().wrapping_add(OFFSET) >> 52 };
        let k = self.map(|x| f64::from_bits(ROUNDER.to_bits() | exponent(x))) - (ROUNDER + 1023.0);
        let m = self.map(|x| f64::from_bits(x.to_bits().wrapping_sub(exponent(x).wrapping_sub(1023) << 52)));

        let s = (m - 1.0) / (m + 1.0);
        let s2 = s * s;
        let s4 = s2 * s2;
        let s8 = s4 * s4;

        let low = (s2 * (2.0 / 5.0) + 2.0 / 3.0) + s4 * (s2 * (2.0 / 9.0) + 2.0 / 7.0);
        let high = (s2 * (2.0 / 13.0) + 2.0 / 11.0) + s4 * (s2 * (2.0 / 17.0) + 2.0 / 15.0);
        let series = s * (s2 * (low + s8 * (high + s8 * (2.0 / 19.0))) + 2.0);
        (k * std::f64::consts::LN_2 + series)
            .zip(self, |ln, x| if (x > 0.0) & (x < f64::INFINITY) { ln } else { f64::NAN })
    }

    /// ln(1 + e^x), without overflow.
    #[inline(always)]
    pub fn softplus(self) -> Self {
        let small = (-self.abs()).exp();
        let sum = small + 1.0;

        // The quotient restores what the sum rounded away.
        self.at_least(Self::ZERO) + (sum.ln() + (small - (sum - 1.0)) / sum)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $symbol:tt) => {
        impl<const L: usize> $name for Lanes<L> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, |x, y| x $symbol y)
            }
        }

        impl<const L: usize> $name<f64> for Lanes<L> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.map(|x| x $symbol other)
            }
        }
    };
}

operator!(Add, add, +);
operator!(Sub, sub, -);
operator!(Mul, mul, *);
operator!(Div, div, /);

impl<const L: usize> Neg for Lanes<L> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.map(|x| -x)
    }
}

impl<const L: usize> AddAssign for Lanes<L> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<const L: usize> MulAssign for Lanes<L> {
    #[inline(always)]
    fn mul_assign(&mut self, other: Self) {
        *self = *self * other;
    }
}

/// Replaces each value x by e^x.
pub(crate) fn exponentiate(values: &mut [f64]) {
    let (quads, remainder) = values.as_chunks_mut::<4>();
    remainder.iter_mut().for_each(|value| [*value] = Lanes([*value]).exp().0);
    vectorized(
        #[inline(always)]
        || {
            for quad in quads {
                *quad = Lanes(*quad).exp().0;
            }
        },
    );
}

/// The vector instructions that the kernels run with.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(pulp::Arch);

impl InstructionSet {
    /// Those that this processor has, by name, from the plainest to the widest.
    pub fn available() -> Vec<(&'static str, Self)> {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let wider = [
            pulp::x86::V3::try_new().map(|simd| ("avx2", Self(pulp::Arch::V3(simd)))),
            pulp::x86::V4::try_new().map(|simd| ("avx512", Self(pulp::Arch::V4(simd)))),
        ];

        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let wider = [];
        std::iter::once(("portable", Self(pulp::Arch::Scalar))).chain(wider.into_iter().flatten()).collect()
    }

    /// The one that `LONGMED_SIMD` names, or else the widest.
    pub fn chosen() -> (&'static str, Self) {
        static CHOSEN: OnceLock<(&'static str, InstructionSet)> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            let available = Self::available();
            let wanted = std::env::var("LONGMED_SIMD").unwrap_or_default();
            *available.iter().find(|(name, _)| *name == wanted).unwrap_or(&available[available.len() - 1])
        })
    }

    /// Runs `kernel` with these instructions. See [`vectorized`].
    #[inline(always)]
    pub fn run<T>(self, kernel: impl FnOnce() -> T) -> T {
        self.0.dispatch(kernel)
    }
}

/// Runs `kernel` with this processor's vector instructions. Only what is inlined into it gains them, so the
/// closure and the functions it calls are marked `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<T>(kernel: impl FnOnce() -> T) -> T {
    InstructionSet::chosen().1.run(kernel)
}
