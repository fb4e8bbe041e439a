//! Simulated times in log lines.

use crate::text::{after, body_of, leading_digits, starts_with_any};

/// Each unit's power of ten, in femtoseconds.
const UNITS: [(&str, u32); 7] = [("fs", 0), ("ps", 3), ("ns", 6), ("us", 9), ("ms", 12), ("s", 15), ("sec", 15)];
const MARKS: [&str; 6] =
    [" failed at ", " at time ", "(time ", " at simulation time ", "$finish called at ", "$finish at "];

pub(crate) fn unit_power(word: &str) -> Option<u32> {
    UNITS.iter().find(|(unit, _)| unit.eq_ignore_ascii_case(word)).map(|&(_, power)| power)
}

pub(crate) fn time_in(line: &str) -> Option<u128> {
    let body = body_of(line).trim_start();
    if body.starts_with("UVM_") {
        return parse(after(body, "@ ")?);
    }
    if let Some(rest) = body.strip_prefix("Time:") {
        return parse(rest);
    }
    if let Some(rest) = body.strip_prefix('[') {
        return parse(rest.split_once(']')?.0);
    }
    if crate::cocotb::message_of(body).is_some() {
        return parse(body);
    }
    // These tell the wall clock's time.
    if starts_with_any(body, &["CPU", "Start time", "End time"]) {
        return None;
    }
    MARKS.iter().chain(&[":@"]).find_map(|mark| parse(after(body, mark)?))
}

fn parse(text: &str) -> Option<u128> {
    let text = text.trim_start();
    let whole = leading_digits(text);
    let mut rest = &text[whole.len()..];
    let mut fraction = "";
    if let Some(decimals) = rest.strip_prefix('.') {
        fraction = leading_digits(decimals);
        rest = &decimals[fraction.len()..];
    }
    // A time of day, such as 12:30:05.
    if rest.strip_prefix(':').is_some_and(|minutes| !leading_digits(minutes).is_empty()) {
        return None;
    }
    // Icarus gives a count of ticks and then their length: `50 (10ps)`.
    let tick = rest.strip_prefix(" (1").and_then(|_| parse(&rest[2..]));
    let unit = rest.trim_start().split(|letter: char| !letter.is_ascii_alphabetic()).next()?;
    let power = unit_power(unit).unwrap_or(0);
    let fraction = &fraction[..fraction.len().min(power as usize)];
    let scaled = whole.parse::<u128>().ok()?.checked_mul(tick.unwrap_or(10u128.pow(power)))?;
    let part = fraction.parse::<u128>().unwrap_or(0) * 10u128.pow(power - fraction.len() as u32);
    scaled.checked_add(part)
}
