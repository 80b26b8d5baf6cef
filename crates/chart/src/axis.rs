//! An axis: its range, its ticks, and the place of a value along it.

#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub label: String,
    pub log: bool,
    /// Ticks in place of round numbers.
    pub ticks: Vec<(f64, String)>,
    /// Whether the ticks name categories at 0, 1, 2 and so on.
    pub categories: bool,
    /// Values that the range must cover.
    pub covers: Vec<f64>,
    /// The range goes no further, and intervals are cut there.
    pub limits: Option<(f64, f64)>,
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    pub fn log(label: impl Into<String>) -> Self {
        Self { log: true, ..Self::linear(label) }
    }

    /// They read from left to right, or from the top down.
    pub fn categories(label: impl Into<String>, names: impl IntoIterator<Item = String>) -> Self {
        let ticks: Vec<(f64, String)> = names.into_iter().enumerate().map(|(i, name)| (i as f64, name)).collect();
        Self { ticks, categories: true, ..Self::linear(label) }
    }

    pub fn covering(mut self, value: f64) -> Self {
        self.covers.push(value);
        self
    }

    /// Fixes about `wanted` round ticks from `low` to `high`, so that the caller knows where they are.
    pub fn with_round_ticks(self, low: f64, high: f64, wanted: f64) -> Self {
        Self { ticks: round_numbers(low, high, wanted), ..self }
    }

    /// The range that shows `values`, with a margin.
    pub(crate) fn scale(&self, values: impl Iterator<Item = f64>) -> Scale {
        if self.categories {
            return Scale { log: false, low: -0.5, high: self.ticks.len() as f64 - 0.5 };
        }
        let (floor, ceiling) = self.limits.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
        let warp = |value: f64| {
            if self.log { value.log10() } else { value }
        };
        let (low, high) = values
            .chain(self.covers.iter().copied())
            .map(|value| warp(value.clamp(floor, ceiling)))
            .filter(|value| value.is_finite())
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let flat = high - low <= 1e-9 * if self.log { 1.0 } else { low.abs().max(high.abs()) };
        let margin = match flat {
            true if self.log || low == 0.0 => 0.1,
            true => 0.1 * low.abs(),
            false => 0.07 * (high - low),
        };
        Scale { log: self.log, low: (low - margin).max(warp(floor)), high: (high + margin).min(warp(ceiling)) }
    }

    /// About `wanted` labelled values.
    pub(crate) fn ticks(&self, scale: &Scale, wanted: f64) -> Vec<(f64, String)> {
        if !self.ticks.is_empty() {
            return self.ticks.clone();
        }
        let Scale { low, high, .. } = *scale;
        let decades = high - low;
        if !self.log {
            return round_numbers(low, high, wanted);
        }
        if decades < 0.7 {
            return round_numbers(10f64.powf(low), 10f64.powf(high), wanted);
        }
        let multiples: &[f64] = match wanted / decades {
            ..1.5 => &[1.0],
            ..2.4 => &[1.0, 3.0],
            ..5.0 => &[1.0, 2.0, 5.0],
            _ => &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0],
        };
        let step = (decades / (wanted + 1.0)).ceil() as i32;
        let powers = (low.floor() as i32..=high.ceil() as i32).filter(|power| power % step == 0);
        let values = powers.flat_map(|power| multiples.iter().filter_map(move |m| format!("{m}e{power}").parse().ok()));
        let label = |value: f64| {
            if (1e-4..1e6).contains(&value) { value.to_string() } else { format!("{value:e}") }
        };
        values.filter(|&value| scale.holds(value)).map(|value| (value, label(value).replace('-', "−"))).collect()
    }
}

/// Multiples of 1, 2 or 5 times a power of ten.
fn round_numbers(low: f64, high: f64, wanted: f64) -> Vec<(f64, String)> {
    let rough = (high - low) / wanted;
    let power = 10f64.powf(rough.log10().floor());
    let step = power * [1.0, 2.0, 5.0].into_iter().find(|m| 1.45 * m * power >= rough).unwrap_or(10.0);
    let place = (1.001 * step).log10().floor();
    let largest = low.abs().max(high.abs());
    let label = |value: f64| match (1e-4..1e7).contains(&largest) {
        true => format!("{value:.*}", (-place).max(0.0) as usize),
        false if value == 0.0 => "0".to_owned(),
        false => format!("{value:.*e}", (largest.log10().floor() - place).clamp(0.0, 12.0) as usize),
    };
    let multiples = (low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64;
    multiples.take(50).map(|i| i as f64 * step).map(|value| (value, label(value).replace('-', "−"))).collect()
}

/// A range, in logarithms on a logarithmic axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    log: bool,
    low: f64,
    high: f64,
}

impl Scale {
    fn share(&self, value: f64) -> f64 {
        (if self.log { value.max(0.0).log10() } else { value } - self.low) / (self.high - self.low)
    }

    pub fn holds(&self, value: f64) -> bool {
        (-1e-9..=1.0 + 1e-9).contains(&self.share(value))
    }

    /// The pixel of a value, or of the nearer end, where the range runs from `start` to `end`.
    pub fn place(&self, value: f64, (start, end): (f64, f64)) -> f64 {
        start + self.share(value).clamp(0.0, 1.0) * (end - start)
    }
}
