//! Takes apart a date that is written as text.

use chrono::Month;

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The day and the month, as far as the text tells them apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DayAndMonth {
    /// The year comes first, or the month has a name.
    Known { day: u32, month: u32 },
    /// Two numbers before the year, as they are written.
    Either(u32, u32),
}

/// Text that has the shape of a date. The day may not exist.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spelled {
    /// `None` if it has two digits.
    pub year: Option<u32>,
    pub day_and_month: DayAndMonth,
    /// The time of day, in seconds.
    pub clock: f64,
    /// Seconds by which the clock is ahead of UTC.
    pub offset: f64,
}

/// `None` if the text does not have the shape of a date.
pub fn parse(text: &str) -> Option<Spelled> {
    let lower = text.to_lowercase();
    let (date, time) = split_time(&lower);
    let (clock, offset) = time.map_or(Some((0.0, 0.0)), clock_and_offset)?;

    let known = |day, month| Some(DayAndMonth::Known { day: small(day)?, month });
    let (year, day_and_month) = match parts(date)?[..] {
        [all] if all.len() == 8 && is_digits(all) => (&all[..4], known(&all[6..], small(&all[4..6])?)?),
        [year, month, day] if year.len() == 4 && is_digits(year) => {
            (year, known(day, small(month).or_else(|| month_number(month))?)?)
        }
        [first, second, year] => match (month_number(first), month_number(second)) {
            (Some(month), _) => (year, known(second, month)?),
            (_, Some(month)) => (year, known(first, month)?),
            _ => (year, DayAndMonth::Either(small(first)?, small(second)?)),
        },
        _ => return None,
    };

    let year = match year.len() {
        4 => Some(year.parse().ok()?),
        2 if is_digits(year) => None,
        _ => return None,
    };
    Some(Spelled { year, day_and_month, clock, offset })
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A number of one or two digits.
fn small(text: &str) -> Option<u32> {
    text.parse().ok().filter(|_| text.len() <= 2 && is_digits(text))
}

fn abbreviates(word: &str, name: &str) -> bool {
    word.len() >= 3 && name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

fn month_number(word: &str) -> Option<u32> {
    (1..=12).find(|&number| Month::try_from(number).is_ok_and(|month| abbreviates(word, month.name()))).map(u32::from)
}

/// The date and the time of day. A space or ISO's T comes between them, or in SAS a colon.
fn split_time(text: &str) -> (&str, Option<&str>) {
    let Some((before, after)) = text.split_once(':') else { return (text, None) };
    let date = before.trim_end_matches(|c: char| c.is_ascii_digit());

    match date.as_bytes() {
        [.., b' '] | [.., b'0'..=b'9', b't'] => (&date[..date.len() - 1], Some(&text[date.len()..])),
        _ => (before, Some(after)),
    }
}

/// The runs of digits and of letters, without a weekday or the ending of an ordinal.
fn parts(date: &str) -> Option<Vec<&str>> {
    let mut parts = Vec::new();

    for mut rest in date.split([' ', '-', '/', '.', ',', '年', '月', '日']) {
        while let Some(first) = rest.bytes().next() {
            let alike = if first.is_ascii_digit() { u8::is_ascii_digit } else { u8::is_ascii_alphabetic };
            let (part, after) = rest.split_at(rest.bytes().take_while(alike).count());
            if part.is_empty() {
                return None;
            }

            if !matches!(part, "st" | "nd" | "rd" | "th") && !WEEKDAYS.iter().any(|name| abbreviates(part, name)) {
                parts.push(part);
            }
            rest = after;
        }
    }
    Some(parts)
}

/// Reads `13:05`, `1:05:09.5 pm` or `13:05:09+01:00`.
fn clock_and_offset(time: &str) -> Option<(f64, f64)> {
    let (digits, rest) = time.split_at(time.find(|c| !matches!(c, '0'..='9' | ':' | '.' | ',')).unwrap_or(time.len()));
    let mut fields = digits.splitn(3, ':');
    let hours = small(fields.next()?)?;
    let minutes = small(fields.next()?)?;
    let seconds: f64 = fields.next().map_or(Some(0.0), |field| field.replace(',', ".").parse().ok())?;

    let rest = rest.trim_start();
    let (hours, zone) = match rest.split_at_checked(2) {
        Some(("am", zone)) if hours <= 12 => (hours % 12, zone),
        Some(("pm", zone)) if hours <= 12 => (hours % 12 + 12, zone),
        _ => (hours, rest),
    };

    let clock = f64::from(3_600 * hours + 60 * minutes) + seconds;
    (minutes < 60 && seconds < 61.0 && clock < 86_401.0).then_some((clock, offset(zone.trim_start())?))
}

fn offset(zone: &str) -> Option<f64> {
    let zone = ["z", "utc", "gmt"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    let (sign, digits) = match zone.split_at_checked(1) {
        Some(("+", digits)) => (1.0, digits.replace(':', "")),
        Some(("-", digits)) => (-1.0, digits.replace(':', "")),
        _ => return zone.is_empty().then_some(0.0),
    };

    let (hours, minutes) = match digits.split_at_checked(2)? {
        (hours, "") => (small(hours)?, 0),
        (hours, minutes) => (small(hours)?, small(minutes)?),
    };
    (hours <= 14 && minutes < 60).then_some(sign * f64::from(3_600 * hours + 60 * minutes))
}
