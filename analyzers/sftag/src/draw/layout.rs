//! A layered drawing (Sugiyama, Tagawa and Toda, 1981) that keeps the busiest path straight.

use std::collections::BTreeMap;
use std::hash::Hash;

use petgraph::algo::{has_path_connecting, toposort};
use petgraph::graphmap::DiGraphMap;

const GAP: f64 = 14.0;
const SWEEPS: usize = 60;

/// Each node's depth. Edges are admitted busiest first, so the ones that point back are the rare ones.
pub(super) fn ranks<N: Copy + Ord + Hash>(edges: &[(N, N, u64)]) -> BTreeMap<N, usize> {
    let mut by_weight = edges.to_vec();
    by_weight.sort_by_key(|&(.., count)| std::cmp::Reverse(count));
    let mut acyclic: DiGraphMap<N, ()> = DiGraphMap::new();
    for (from, to, _) in by_weight {
        let (from, to) = (acyclic.add_node(from), acyclic.add_node(to));
        if !has_path_connecting(&acyclic, to, from, None) {
            acyclic.add_edge(from, to, ());
        } else if from != to {
            acyclic.add_edge(to, from, ());
        }
    }
    let mut ranks: BTreeMap<N, usize> = BTreeMap::new();
    for node in toposort(&acyclic, None).unwrap_or_default() {
        let rank = *ranks.entry(node).or_default();
        for next in acyclic.neighbors(node) {
            let next = ranks.entry(next).or_default();
            *next = (rank + 1).max(*next);
        }
    }
    ranks
}

/// A state, an edge's label, or a bend in an edge, with the room that it needs on each side.
pub(super) struct Item {
    pub row: usize,
    pub left: f64,
    pub right: f64,
    pub x: f64,
    /// Neighbours in the rows above and below, with how hard each pulls.
    links: Vec<(usize, f64)>,
}

#[derive(Default)]
pub(super) struct Layout {
    pub items: Vec<Item>,
}

impl Layout {
    pub fn add(&mut self, row: usize, left: f64, right: f64) -> usize {
        self.items.push(Item { row, left, right, x: self.items.len() as f64, links: Vec::new() });
        self.items.len() - 1
    }

    pub fn link(&mut self, first: usize, second: usize, pull: f64) {
        self.items[first].links.push((second, pull));
        self.items[second].links.push((first, pull));
    }

    /// Sweeps down and up, moving each item toward its neighbours, first with leave to change places.
    pub fn arrange(&mut self) {
        let mut rows = vec![Vec::new(); self.items.iter().map(|item| item.row + 1).max().unwrap_or(0)];
        self.items.iter().enumerate().for_each(|(number, item)| rows[item.row].push(number));
        for sweep in 0..SWEEPS {
            let (is_ordering, downward) = (sweep < SWEEPS / 3, sweep % 2 == 0);
            for step in 0..rows.len() {
                let row = if downward { step } else { rows.len() - 1 - step };
                let mut wishes: Vec<(usize, f64, f64)> =
                    rows[row].iter().map(|&number| self.wish(number, is_ordering, downward)).collect();
                if is_ordering {
                    wishes.sort_by(|a, b| a.1.total_cmp(&b.1));
                }
                rows[row] = wishes.iter().map(|&(number, ..)| number).collect();
                self.place(&wishes);
            }
        }
        let leftmost = self.items.iter().map(|item| item.x - item.left).fold(f64::MAX, f64::min);
        self.items.iter_mut().for_each(|item| item.x -= leftmost);
    }

    /// Where an item would like to be, and how much.
    fn wish(&self, number: usize, is_ordering: bool, downward: bool) -> (usize, f64, f64) {
        let item = &self.items[number];
        let links =
            item.links.iter().filter(|&&(other, _)| !is_ordering || (self.items[other].row < item.row) == downward);
        let (sum, pull) = links
            .fold((1e-9 * item.x, 1e-9), |(sum, all), &(other, pull)| (sum + pull * self.items[other].x, all + pull));
        (number, sum / pull, pull)
    }

    /// The nearest places to the wishes that keep the order and the gaps: isotonic regression.
    fn place(&mut self, wishes: &[(usize, f64, f64)]) {
        let (mut offsets, mut edge) = (Vec::new(), 0.0);
        // Runs of items that touch, as (items, shift, pull).
        let mut runs: Vec<(usize, f64, f64)> = Vec::new();
        for &(number, wish, pull) in wishes {
            let offset = edge + self.items[number].left;
            edge = offset + self.items[number].right + GAP;
            offsets.push(offset);
            let mut run = (1, wish - offset, pull);
            while let Some(last) = runs.pop_if(|last| last.1 > run.1) {
                run = (last.0 + run.0, (last.1 * last.2 + run.1 * run.2) / (last.2 + run.2), last.2 + run.2);
            }
            runs.push(run);
        }
        let shifts = runs.iter().flat_map(|&(items, shift, _)| std::iter::repeat_n(shift, items));
        for ((&(number, ..), offset), shift) in wishes.iter().zip(offsets).zip(shifts) {
            self.items[number].x = offset + shift;
        }
    }
}
