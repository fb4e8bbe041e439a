//! The naive evaluator and the random rules again, with bit operators, sets, `latest`, counters and defines.

mod generate;
pub mod oracle;
mod properties;

use crate::naive;
use crate::random::{COLUMNS, term_text, text};

/// A part between these may be written in place or as a define. The number of variables bound comes first.
const OPEN: char = '⟦';
const CLOSE: char = '⟧';

#[derive(Clone, Debug)]
pub enum Term {
    Infix(&'static str, naive::Term, naive::Term),
    Complement(naive::Term),
    Slice {
        value: naive::Term,
        high: u32,
        low: u32,
    },
    Signed(naive::Term, u32),
    /// The condition speaks of `variable` alone.
    Ordinal {
        variable: usize,
        per: Option<usize>,
        order: Option<usize>,
        condition: Option<naive::Formula>,
    },
    Occupancy(&'static str, Option<&'static str>),
    Named(naive::Term),
}

#[derive(Clone, Debug)]
pub enum Formula {
    /// A member with two ends is a range.
    In {
        value: naive::Term,
        members: Vec<(naive::Term, Option<naive::Term>)>,
        negated: bool,
    },
    Latest(Latest),
    Named(naive::Formula),
}

#[derive(Clone, Debug)]
pub struct Latest {
    pub is_forall: bool,
    pub reference: usize,
    /// `None` is the time.
    pub order: Vec<Option<usize>>,
    /// The condition says how far forward the event may be.
    pub limits_forward: bool,
    pub has_window: bool,
    pub condition: naive::Formula,
    pub body: naive::Formula,
}

impl Term {
    pub fn text(&self, bound: usize) -> String {
        let of = |term| term_text(term, bound);
        match self {
            Term::Infix(operator, left, right) => format!("({} {operator} {})", of(left), of(right)),
            Term::Complement(value) => format!("(~{})", of(value)),
            Term::Slice { value, high, low } if high == low => format!("({})[{high}]", of(value)),
            Term::Slice { value, high, low } => format!("({})[{high}:{low}]", of(value)),
            Term::Signed(value, width) => format!("signed({}, {width})", of(value)),
            Term::Ordinal { variable, per, order, condition } => {
                let per = per.map_or(String::new(), |column| format!(" per {}", COLUMNS[column]));
                let order = order.map_or(String::new(), |column| format!(" by {}", COLUMNS[column]));
                let condition =
                    condition.as_ref().map_or(String::new(), |test| format!(" where {}", text(test, bound)));
                format!("ordinal(v{variable}{per}{order}{condition})")
            }
            Term::Occupancy(stage, None) => format!("occupancy({stage})"),
            Term::Occupancy(from, Some(until)) => format!("occupancy({from}, {until})"),
            Term::Named(term) => format!("{OPEN}{bound}{}{CLOSE}", of(term)),
        }
    }
}

impl Formula {
    pub fn text(&self, bound: usize) -> String {
        match self {
            Formula::In { value, members, negated } => {
                let member = |(low, high): &(naive::Term, Option<naive::Term>)| {
                    let high = high.as_ref().map_or(String::new(), |high| format!("..{}", term_text(high, bound)));
                    term_text(low, bound) + &high
                };
                let members: Vec<String> = members.iter().map(member).collect();
                format!(
                    "{} {}in {{{}}}",
                    term_text(value, bound),
                    if *negated { "not " } else { "" },
                    members.join(", ")
                )
            }
            Formula::Latest(latest) => {
                let quantifier = if latest.is_forall { "forall" } else { "exists" };
                let before =
                    if latest.reference == 0 { String::new() } else { format!(" before v{}", latest.reference) };
                let order: Vec<&str> =
                    latest.order.iter().map(|column| column.map_or("t", |column| COLUMNS[column])).collect();
                let by = if order == ["t"] { String::new() } else { format!(" by {}", order.join(", ")) };
                let condition = text(&latest.condition, bound + 1);
                format!(
                    "({quantifier} latest v{bound}{before}{by} where {condition}, {})",
                    text(&latest.body, bound + 1)
                )
            }
            Formula::Named(formula) => format!("{OPEN}{bound}{}{CLOSE}", text(formula, bound)),
        }
    }
}

/// A rule with its marked parts in place.
fn written_out(marked: &str) -> String {
    rewrite_marked(marked, |_, part| format!("({part})"))
}

/// A rule with calls for its marked parts, and the defines that it needs.
fn with_defines(marked: &str) -> (String, String) {
    let mut defines = Vec::new();
    let rule = rewrite_marked(marked, |bound, part| {
        let variables: Vec<String> = (0..bound).map(|variable| format!("v{variable}")).collect();
        let call = format!("d{}({})", defines.len(), variables.join(", "));
        // Each name goes to another variable, so that the body's own meet those of its caller.
        let mut define = format!("define {call} = {part};").replace("v0", "v9");
        for variable in 1..=generate::MOST_VARIABLES {
            define = define.replace(&format!("v{variable}"), &format!("v{}", variable - 1));
        }
        defines.push(define);
        call
    });
    (rule, defines.join("\n"))
}

/// The innermost first.
fn rewrite_marked(marked: &str, mut rewrite: impl FnMut(usize, &str) -> String) -> String {
    let mut text = marked.to_owned();
    while let Some((start, after)) = text.split_once(CLOSE) {
        let (before, part) = start.rsplit_once(OPEN).unwrap();
        text = format!("{before}{}{after}", rewrite(part[..1].parse().unwrap(), &part[1..]));
    }
    text
}
