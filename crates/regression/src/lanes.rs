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

impl<const L: usize> Lanes<L> {
    pub const ZERO: Self = Self([0.0; L]);
    pub const ONE: Self = Self([1.0; L]);

    /// [`vectorized`], except that one lane has nothing to gain, and is compiled only once.
    #[inline(always)]
    pub fn vectorized<T>(kernel: impl FnOnce() -> T) -> T {
        if const { L == 1 } { kernel() } else { vectorized(kernel) }
    }

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; L])
    }

    #[inline(always)]
    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for lane in 0..L {
            self.0[lane] = function(self.0[lane]);
        }
        self
    }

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

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.map(f64::abs)
    }

    #[inline(always)]
    pub fn all_below(self, bound: f64) -> bool {
        self.0.iter().fold(true, |all, &x| all & (x < bound))
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        self.at_least(Self::splat(-709.0)).at_most(Self::splat(710.0)).exp_of_moderate()
    }

    /// e^x = 2^k e^r, with |r| ≤ ln(2) / 2 and e^r by its series. It is meaningless unless −709 ≤ x ≤ 710.
    #[inline(always)]
    pub fn exp_of_moderate(self) -> Self {
        let x: Self = self;
        let shifted: Self = x * std::f64::consts::LOG2_E + ROUNDER;
        let k: Self = shifted - ROUNDER;
        let r: Self = (x - k * LN_2_HIGH) - k * LN_2_LOW;
        let r2: Self = r * r;
        let r4: Self = r2 * r2;
        let low: Self = (r * (1.0 / 6.0) + 0.5) + r2 * (r * (1.0 / 120.0) + 1.0 / 24.0);
        let middle: Self = (r * (1.0 / 5_040.0) + 1.0 / 720.0) + r2 * (r * (1.0 / 362_880.0) + 1.0 / 40_320.0);
        let high: Self = (r * (1.0 / 39_916_800.0) + 1.0 / 3_628_800.0) + r2 * (1.0 / 479_001_600.0);
        let series: Self = (r + r2 * (low + r4 * (middle + r4 * high))) + 1.0;
        series * shifted.map(|x| f64::from_bits(x.to_bits().wrapping_add(1023) << 52))
    }

    /// ln x = k ln 2 + 2 atanh((m − 1) / (m + 1)), where x = 2^k m. NaN unless x is positive and finite.
    #[inline(always)]
    pub fn ln(self) -> Self {
        const OFFSET: u64 = 1f64.to_bits() - std::f64::consts::FRAC_1_SQRT_2.to_bits();
        let exponent = |x: f64| -> u64 { x.to_bits().wrapping_add(OFFSET) >> 52 };
        let k: Self = self.map(|x| f64::from_bits(ROUNDER.to_bits() | exponent(x))) - (ROUNDER + 1023.0);
        let m: Self = self.map(|x| f64::from_bits(x.to_bits().wrapping_sub(exponent(x).wrapping_sub(1023) << 52)));
        let s: Self = (m - 1.0) / (m + 1.0);
        let s2: Self = s * s;
        let s4: Self = s2 * s2;
        let s8: Self = s4 * s4;
        let low: Self = (s2 * (2.0 / 5.0) + 2.0 / 3.0) + s4 * (s2 * (2.0 / 9.0) + 2.0 / 7.0);
        let high: Self = (s2 * (2.0 / 13.0) + 2.0 / 11.0) + s4 * (s2 * (2.0 / 17.0) + 2.0 / 15.0);
        let series: Self = s * (s2 * (low + s8 * (high + s8 * (2.0 / 19.0))) + 2.0);
        (k * std::f64::consts::LN_2 + series)
            .zip(self, |ln, x| if (x > 0.0) & (x < f64::INFINITY) { ln } else { f64::NAN })
    }

    /// ln(1 + e^x), without overflow.
    #[inline(always)]
    pub fn softplus(self) -> Self {
        let small: Self = (-self.abs()).exp();
        let sum: Self = small + 1.0;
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
        let wider: [Option<(&'static str, Self)>; 0] = [];
        std::iter::once(("portable", Self(pulp::Arch::Scalar))).chain(wider.into_iter().flatten()).collect()
    }

    /// The one that `LONGMED_SIMD` names, or else the widest.
    pub fn chosen() -> (&'static str, Self) {
        static CHOSEN: OnceLock<(&'static str, InstructionSet)> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            let available: Vec<(&'static str, Self)> = Self::available();
            let wanted: String = std::env::var("LONGMED_SIMD").unwrap_or_default();
            *available.iter().find(|(name, _)| *name == wanted).unwrap_or(&available[available.len() - 1])
        })
    }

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
