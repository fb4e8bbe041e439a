//! A signal before the target is ever hit: how well a run does on bins like the target.

use nalgebra::DMatrix;

use crate::templates::evidence::{Evidence, Run};

/// Bins that get a model of their own.
const MOST_RELATIVES: usize = 40;

/// The runs of letters and of digits in a name, up to the source position that Verilator adds.
/// The stem of a scale, as in `depth_7`, keeps its underscore.
fn words(name: &str) -> Vec<&[u8]> {
    let name = name.split('@').next().unwrap_or_default().as_bytes();
    let class = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic() || !byte.is_ascii());
    let (mut words, mut start) = (Vec::new(), 0);
    for run in name.chunk_by(|a, b| class(a) == class(b)) {
        let end = start + run.len();
        let is_stem = class(&run[0]).1 && matches!(name[end..], [b'_', b'0'..=b'9', ..]);
        words.extend((class(&run[0]) != (false, false)).then(|| &name[start..end + usize::from(is_stem)]));
        start = end;
    }
    words
}

/// Edit distance in words, with numbers the closer the less they differ. Neighbours in a cross are
/// at about 1, and so are `depth_7` and `depth_8`.
pub(in crate::templates) fn name_distance(first: &str, second: &str) -> f64 {
    let number = |word: &[u8]| str::from_utf8(word).ok()?.parse::<u64>().ok();
    let cost = |a: &[u8], b: &[u8]| match number(a).zip(number(b)) {
        _ if a == b => 0.0,
        Some((a, b)) => 2.0 - 1.0 / (a.abs_diff(b).max(1) as f64).powf(0.5),
        // Equal steps of different scales have little in common.
        None if a.ends_with(b"_") || b.ends_with(b"_") => 2.5,
        None => 1.0,
    };
    let second = words(second);
    let mut row: Vec<f64> = (0..=second.len()).map(|skipped| 1.5 * skipped as f64).collect();
    for word in words(first) {
        let mut diagonal = row[0];
        row[0] += 1.5;
        for (at, other) in second.iter().enumerate() {
            let best = (diagonal + cost(word, other)).min(row[at].min(row[at + 1]) + 1.5);
            diagonal = std::mem::replace(&mut row[at + 1], best);
        }
    }
    row[second.len()]
}

/// Standardised responses, one row a run. The first column ranks the runs by their hits on bins near
/// the targets. The others are the counts of those relatives, the nearest first.
pub(super) fn responses(evidence: &Evidence, runs: &[&Run], targets: &[usize]) -> DMatrix<f64> {
    let distance = |bin: usize| {
        targets
            .iter()
            .take(8)
            .map(|&target| name_distance(evidence.name(target), evidence.name(bin)))
            .fold(f64::MAX, f64::min)
    };
    let mut relatives: Vec<(f64, usize)> = Vec::new();
    let mut worth = vec![0.0; evidence.bins.len()];
    for (bin, state) in evidence.bins.values().enumerate().filter(|(_, state)| state.is_watched && state.runs_hit > 0) {
        // Hitting a rare bin says more, and says something even where names say nothing.
        let rarity = (evidence.runs.len() as f64 / state.runs_hit as f64).ln() + 0.3;
        worth[bin] = (-3.0 * distance(bin)).exp() * rarity;
        relatives.push((worth[bin], bin));
    }
    relatives.sort_by(|a, b| b.0.total_cmp(&a.0));
    relatives.retain(|&(_, bin)| evidence.bins[bin].runs_hit >= 5 && !targets.contains(&bin));
    relatives.truncate(MOST_RELATIVES);
    let closeness: Vec<f64> = runs
        .iter()
        .map(|run| run.hits.iter().map(|&(bin, hits)| worth[bin as usize] * f64::from(hits).ln_1p()).sum())
        .collect();
    let mut sorted = closeness.clone();
    sorted.sort_by(f64::total_cmp);
    let mut responses = DMatrix::from_fn(runs.len(), 1 + relatives.len(), |row, column| match column {
        0 => {
            let middle = (sorted.partition_point(|&other| other < closeness[row])
                + sorted.partition_point(|&other| other <= closeness[row])) as f64
                / 2.0;
            // Stretches the top ranks, where the news is.
            -(1.0 - middle / runs.len() as f64).ln()
        }
        _ => f64::from(runs[row].count(relatives[column - 1].1)).ln_1p(),
    });
    for mut column in responses.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column /= column.variance().sqrt().max(1e-9);
    }
    responses
}

#[cfg(test)]
mod tests {
    use super::name_distance;

    #[test]
    fn neighbours_in_a_cross_and_on_a_scale_are_nearest() {
        let from_cross = |other| name_distance("x/read,full,0", other);
        assert!(from_cross("x/write,full,0") < from_cross("x/write,empty,0"));
        assert!(from_cross("x/write,empty,0") < from_cross("other_group/bin"));
        let from_scale = |other| name_distance("user/top/depth_16@a.sv:9", other);
        assert!(from_scale("user/top/depth_15@a.sv:70") < from_scale("user/top/depth_8@a.sv:10"));
        assert!(from_scale("user/top/depth_8@a.sv:10") < from_scale("user/top/burst_16@a.sv:10"));
    }
}
