//! Counts the days of the calendar, and spells dates and times as ISO 8601 text.

use crate::column::RawColumn;
use chrono::{Datelike, NaiveDate};
use std::sync::LazyLock;

const NANOSECONDS_A_DAY: i128 = 86_400_000_000_000;
pub const SECONDS_A_DAY: f64 = 86_400.0;

/// The days from 1970-01-01 to a day of the Gregorian calendar, if there is such a day.
pub fn days(year: u32, month: u32, day: u32) -> Option<i64> {
    Some(NaiveDate::from_ymd_opt(year.try_into().ok()?, month, day)?.to_epoch_days().into())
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
    // A file may hold days beyond chrono's range, but the calendar repeats every 400 years.
    const CYCLE: i64 = 146_097;
    let within = NaiveDate::from_epoch_days(days.rem_euclid(CYCLE) as i32).expect("the day is before the year 2370");
    let year = i64::from(within.year()) + 400 * days.div_euclid(CYCLE);

    format!("{year:04}-{:02}-{:02}", within.month(), within.day())
}

pub fn is_utc(zone: &str) -> bool {
    matches!(zone, "UTC" | "Etc/UTC" | "GMT" | "Z" | "+00:00")
}

/// A time of day or a duration.
pub fn time(nanoseconds: i128) -> String {
    let (seconds, fraction) = (nanoseconds.unsigned_abs() / 1_000_000_000, nanoseconds.unsigned_abs() % 1_000_000_000);
    let sign = if nanoseconds < 0 { "-" } else { "" };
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
