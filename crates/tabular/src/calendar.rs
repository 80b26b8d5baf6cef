//! Counts the days of the calendar, and spells dates and times as ISO 8601 text.

use crate::column::RawColumn;
use std::sync::LazyLock;

const NANOSECONDS_A_DAY: i128 = 86_400_000_000_000;
pub const SECONDS_A_DAY: f64 = 86_400.0;

/// The days from 1970-01-01 to a day of the Gregorian calendar, if there is such a day.
pub fn days(year: u32, month: u32, day: u32) -> Option<i64> {
    let year = i64::from(year);
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let lengths = [31, 28 + u32::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

    let earlier_months = month.checked_sub(1)? as usize;
    if !(1..=*lengths.get(earlier_months)?).contains(&day) {
        return None;
    }

    let leap_days_before =
        |year: i64| (year - 1).div_euclid(4) - (year - 1).div_euclid(100) + (year - 1).div_euclid(400);
    let in_year = lengths[..earlier_months].iter().sum::<u32>() + day - 1;
    Some(365 * (year - 1970) + leap_days_before(year) - leap_days_before(1970) + i64::from(in_year))
}

/// The days since 1970-01-01 of a count of milliseconds since 1960 that includes the leap seconds.
pub fn days_of_leap_clock(milliseconds: f64) -> f64 {
    // A leap second came just before the first of these months, in these years.
    const JANUARY: [u32; 16] =
        [1973, 1974, 1975, 1976, 1977, 1978, 1979, 1980, 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017];
    const JULY: [u32; 11] = [1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015];
    static MIDNIGHTS: LazyLock<Vec<i64>> = LazyLock::new(|| {
        let months = JANUARY.map(|year| days(year, 1, 1)).into_iter().chain(JULY.map(|year| days(year, 7, 1)));
        let mut midnights: Vec<i64> = months.flatten().collect();
        midnights.sort_unstable();
        midnights
    });

    let mut seconds = milliseconds / 1e3 + Scale::SINCE_1960 as f64 * SECONDS_A_DAY;
    for &midnight in MIDNIGHTS.iter() {
        if seconds >= midnight as f64 * SECONDS_A_DAY + 1.0 {
            seconds -= 1.0;
        }
    }
    seconds / SECONDS_A_DAY
}

/// The day that lies `days` after 1970-01-01, in the Gregorian calendar.
pub fn date(days: i64) -> String {
    // Years that start on 1 March end with their leap day. 0000-03-01 is 719,468 days before 1970.
    let days = i128::from(days) + 719_468;
    let (cycles, mut day) = (days.div_euclid(146_097), days.rem_euclid(146_097));
    let mut year: i128 = 400 * cycles;
    for (length, years, most) in [(36_524, 100, 3), (1_461, 4, 24), (365, 1, 3)] {
        let whole = (day / length).min(most);
        day -= whole * length;
        year += whole * years;
    }
    let mut month: i128 = 3;
    for length in [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31] {
        if day < length {
            break;
        }
        day -= length;
        month += 1;
    }
    format!("{:04}-{:02}-{:02}", year + i128::from(month > 12), (month - 1) % 12 + 1, day + 1)
}

pub fn is_utc(zone: &str) -> bool {
    matches!(zone, "UTC" | "Etc/UTC" | "GMT" | "Z" | "+00:00")
}

/// A time of day or a duration.
pub fn time(nanoseconds: i128) -> String {
    let (seconds, fraction) = (nanoseconds.unsigned_abs() / 1_000_000_000, nanoseconds.unsigned_abs() % 1_000_000_000);
    let sign: &str = if nanoseconds < 0 { "-" } else { "" };
    let clock = format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    if fraction == 0 { clock } else { format!("{clock}.{fraction:09}").trim_end_matches('0').to_owned() }
}

/// A moment after the start of 1970. Midnight is spelled as its date, since many programs store dates so.
pub fn moment(nanoseconds: i128) -> String {
    let day = date(nanoseconds.div_euclid(NANOSECONDS_A_DAY) as i64);
    match nanoseconds.rem_euclid(NANOSECONDS_A_DAY) {
        0 => day,
        rest => format!("{day}T{}", time(rest)),
    }
}

/// What the numbers of a statistical package's column stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    Plain,
    /// Moments, in units of `seconds` since the day `epoch`, which is counted from 1970-01-01.
    Moment {
        epoch: i64,
        seconds: f64,
    },
    /// Times of day or durations, in seconds.
    Time,
}

impl Scale {
    /// 1960-01-01, from which Stata and SAS count.
    pub const SINCE_1960: i64 = -3_653;

    #[inline]
    pub fn put(self, value: f64, cells: &mut RawColumn) {
        // These doubles resolve little more than milliseconds.
        let nanoseconds = |seconds: f64| i128::from((seconds * 1e3).round() as i64) * 1_000_000;
        match self {
            Self::Moment { epoch, seconds } if value.is_finite() => {
                cells.word(&moment(i128::from(epoch) * NANOSECONDS_A_DAY + nanoseconds(value * seconds)));
            }
            Self::Time if value.is_finite() => cells.word(&time(nanoseconds(value))),
            _ => cells.number(value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_agree_with_counting_days_one_by_one() {
        let (mut year, mut month, mut day): (i64, usize, i64) = (1582, 10, 14);
        for days in -141_428..160_000 {
            assert_eq!(date(days), format!("{year:04}-{month:02}-{day:02}"));
            assert_eq!(super::days(year as u32, month as u32, day as u32), Some(days));
            let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
            day += 1;
            if day > [31, 28 + i64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1] {
                (year, month, day) = (year + i64::from(month == 12), month % 12 + 1, 1);
            }
        }
    }

    #[test]
    fn moments_show_only_the_precision_they_have() {
        assert_eq!(moment(0), "1970-01-01");
        assert_eq!(moment(-500_000_000), "1969-12-31T23:59:59.5");
        assert_eq!(moment(1_000_000_000_000_000_000), "2001-09-09T01:46:40");
    }
}
