//! The meaning of each addition, from the whole trace and with nothing kept.

use super::{Formula, Latest, Term};
use crate::naive::{self, Cell, Event, FALSE, TRUE, UNKNOWN, Value, World, compare};

const STAGE: usize = 1;

pub fn value(world: &World<'_>, term: &Term, bound: &mut Vec<Event>) -> Value {
    number(world, term, bound).unwrap_or(Value::Unknown)
}

fn number(world: &World<'_>, term: &Term, bound: &mut Vec<Event>) -> Option<Value> {
    let mut of = |term: &naive::Term| match world.value(term, bound) {
        Value::Range(low, high) if low == high => Some(low),
        _ => None,
    };
    let bits =
        |value: i128, low: u32, high: u32| (low..=high).map(|bit| (value >> bit & 1) << (bit - low)).sum::<i128>();
    let number = match term {
        Term::Infix(operator, left, right) => infix(operator, of(left)?, of(right)?)?,
        Term::Complement(value) => -1 - of(value)?,
        Term::Slice { value, high, low } => bits(of(value)?, *low, *high),
        Term::Signed(value, width) => {
            let value = bits(of(value)?, 0, width - 1);
            if value >= 1 << (width - 1) { value - (1 << width) } else { value }
        }
        Term::Ordinal { variable, per, order, condition } => {
            ordinal(world, *variable, *per, *order, condition.as_ref(), bound)?
        }
        Term::Occupancy(from, until) => occupancy(world, from, *until, bound[0].time),
        Term::Named(term) => return Some(world.value(term, bound)),
    };
    Some(Value::Range(number, number))
}

fn infix(operator: &str, left: i128, right: i128) -> Option<i128> {
    // After so many doublings or halvings, any number has overflowed or is only its sign.
    let mut steps = 0..right.min(200);
    match operator {
        "&" => Some(left & right),
        "|" => Some(left | right),
        "^" => Some(left ^ right),
        "%" => Some(left - left.checked_div(right)? * right),
        _ if right < 0 => None,
        "<<" => steps.try_fold(left, |value, _| value.checked_mul(2)),
        _ => Some(steps.fold(left, |value, _| value.div_euclid(2))),
    }
}

fn cell(event: Event, column: usize) -> Cell {
    event.cells.unwrap()[column]
}

fn place(event: Event, column: Option<usize>) -> Option<i128> {
    match column.map(|column| cell(event, column)) {
        None => Some(event.time),
        Some(Cell::Number(number)) => Some(number),
        Some(Cell::Text(_)) => None,
    }
}

fn ordinal(
    world: &World<'_>,
    variable: usize,
    per: Option<usize>,
    order: Option<usize>,
    condition: Option<&naive::Formula>,
    bound: &[Event],
) -> Option<i128> {
    let own = bound[variable];
    let counts = |event: Event| condition.map_or(TRUE, |test| world.truth(test, &mut vec![event; bound.len()]));
    let is_alike =
        |other: &Event| per.into_iter().chain([STAGE]).all(|column| cell(*other, column) == cell(own, column));
    let alike: Vec<Event> = world.events.iter().copied().filter(is_alike).collect();
    let has_order = alike.iter().all(|&other| other.time != own.time || place(other, order).is_some());
    let position = |event: Event| (event.time, place(event, order).filter(|_| has_order));
    let tied = alike.iter().filter(|&&other| position(other) == position(own) && counts(other) != FALSE).count();
    let earlier: Vec<u8> = alike.iter().copied().filter(|&other| position(other) < position(own)).map(counts).collect();
    let is_known = tied == usize::from(counts(own) != FALSE) && !earlier.contains(&UNKNOWN);
    is_known.then(|| earlier.iter().filter(|&&truth| truth == TRUE).count() as i128)
}

/// Plays each instance through to `now`.
fn occupancy(world: &World<'_>, from: &'static str, until: Option<&'static str>, now: i128) -> i128 {
    let mut instances: Vec<Cell> = Vec::new();
    for &event in world.events {
        if !instances.contains(&cell(event, 0)) {
            instances.push(cell(event, 0));
        }
    }
    let is_inside = |instance: &&Cell| {
        let own: Vec<Event> =
            world.events.iter().copied().filter(|&event| cell(event, 0) == **instance && event.time <= now).collect();
        let mut is_inside = false;
        let mut previous = Vec::new();
        let mut counts_through = i128::MIN;
        for cycle in own.chunk_by(|event, next| event.time == next.time) {
            let time = cycle[0].time;
            if time > counts_through {
                is_inside = false;
                previous.clear();
            }
            let stages: Vec<Cell> = cycle.iter().map(|&event| cell(event, STAGE)).collect();
            let enters = |stage| stages.contains(&Cell::Text(stage)) && !previous.contains(&Cell::Text(stage));
            is_inside = match until {
                None => enters(from) || is_inside && stages.iter().all(|stage| previous.contains(stage)),
                Some(until) => (is_inside || enters(from)) && !enters(until),
            };
            counts_through = if stages.contains(&Cell::Text("RB")) { time } else { time + world.lifetime };
            previous = stages;
        }
        is_inside && now <= counts_through
    };
    instances.iter().filter(is_inside).count() as i128
}

pub fn truth(world: &World<'_>, formula: &Formula, bound: &mut Vec<Event>) -> u8 {
    match formula {
        Formula::In { value, members, negated } => {
            let value = world.value(value, bound);
            let has = |(low, high): &(naive::Term, Option<naive::Term>)| match high {
                None => compare("=", value, world.value(low, bound)),
                Some(high) => {
                    compare(">=", value, world.value(low, bound)).min(compare("<=", value, world.value(high, bound)))
                }
            };
            let truth = members.iter().map(has).max().unwrap();
            if *negated { TRUE - truth } else { truth }
        }
        Formula::Latest(formula) => latest(world, formula, bound),
        Formula::Named(formula) => world.truth(formula, bound),
    }
}

fn latest(world: &World<'_>, latest: &Latest, bound: &[Event]) -> u8 {
    let of = |formula, event| world.truth(formula, &mut [bound, &[event]].concat());
    let order = |event: Event| latest.order.iter().map(|&column| place(event, column)).collect::<Option<Vec<i128>>>();
    let reference = bound[latest.reference];
    let is_by_time = latest.order[0].is_none();
    let last_cycle = match latest {
        _ if is_by_time => reference.time,
        Latest { limits_forward: true, .. } => i128::MAX,
        Latest { has_window: true, .. } => bound[0].time + world.forward,
        _ => reference.time,
    };
    let may_be_before = |event: Event| order(event).zip(order(reference)).is_none_or(|(own, limit)| own < limit);
    let is_candidate =
        |event: &Event| event.time <= last_cycle && may_be_before(*event) && of(&latest.condition, *event) != FALSE;
    let candidates: Vec<Event> = world.events.iter().copied().filter(is_candidate).collect();
    let greatest = candidates.iter().map(|&event| order(event)).max().flatten();
    let is_outdone = |event: Event| match (order(event), &greatest) {
        (Some(own), Some(greatest)) => own < *greatest,
        (None, Some(greatest)) => is_by_time && event.time < greatest[0],
        (_, None) => false,
    };
    let found: Vec<Event> = candidates.into_iter().filter(|&event| !is_outdone(event)).collect();
    if found
        .iter()
        .any(|&event| order(event).and(order(reference)).is_none() || of(&latest.condition, event) == UNKNOWN)
    {
        return UNKNOWN;
    }
    let truths = found.iter().map(|&event| of(&latest.body, event));
    if latest.is_forall { truths.min().unwrap_or(TRUE) } else { truths.max().unwrap_or(FALSE) }
}
