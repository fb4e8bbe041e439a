//! The shifts between two profiles. One bug moves many figures, so a few of different kinds stand for all.

use tracewright_sftag::{FigureShift, draw};

const MOST_SHOWN: usize = 8;
const MOST_OF_A_KIND: usize = 2;

/// Takes the clearest first.
pub fn shifts(shifts: &[FigureShift]) -> String {
    let mut shown: Vec<&FigureShift> = Vec::new();
    for shift in shifts {
        let of_its_kind: Vec<_> = shown.iter().filter(|known| known.kind == shift.kind).collect();
        let is_news = of_its_kind.len() < MOST_OF_A_KIND && of_its_kind.iter().all(|known| known.class != shift.class);
        if is_news && shown.len() < MOST_SHOWN {
            shown.push(shift);
        }
    }
    let mut text: String = shown.iter().map(|shift| line(shift)).collect();
    if shifts.len() > shown.len() {
        text += &format!("and {} more shifted figure(s), which --json lists\n", shifts.len() - shown.len());
    }
    text
}

fn line(shift: &FigureShift) -> String {
    let [before, after] = [shift.before, shift.after].map(|value| match value {
        _ if !shift.is_share => format!("{value:.4}"),
        0.0 => "0%".into(),
        _ => draw::percent(value),
    });
    let class = shift.class.as_deref().unwrap_or("all instructions");
    format!("{class}: {}, {before} before and {after} now\n", shift.figure)
}
