//! Writes a claim and its guard as a rule.

use std::collections::BTreeSet;

use super::Context;
use super::cases::{Cases, Test};
use super::column::{Role, Sources};
use super::guard::{self, Claim, Guard};
use super::table::Table;
use crate::mine::draft::{BREAK, Draft, Risk, listed};
use crate::mine::phrases::{all, one_of};

/// A claim in words and in FOLCSL.
pub(super) struct Statement {
    pub name: String,
    /// Without a full stop.
    pub words: String,
    /// Conditions beside the guard, each with the events that it reads.
    pub premises: Vec<(String, Sources)>,
    pub conclusion: String,
    pub sources: Sources,
}

/// What came of a claim.
pub(super) struct Tried {
    /// That of its rule, if it got one.
    pub guard: Option<Guard>,
    pub nearly_holds: bool,
}

/// A table of retirements, of which rules are made.
pub(super) struct Subject<'a> {
    pub context: &'a Context<'a>,
    pub table: &'a Table,
    pub cases: &'a Cases,
}

impl Subject<'_> {
    /// Adds a rule for the classes in which the claim holds, and a lead if there are some in which it nearly does.
    pub fn try_claim(&self, claim: &Claim<'_>, statement: &Statement, draft: &mut Draft<'_>) -> Tried {
        let (guard, strays) = guard::find(self.context, self.table, self.cases, claim);
        let failures = strays.iter().flat_map(|stray| stray.failures.iter());
        let events = failures.clone().map(|row| self.table.events[row]);
        if let Some(first) = events.clone().map(|event| self.context.place(event)).min() {
            let parts: BTreeSet<usize> = events.map(|event| self.context.part_of(event)).collect();
            draft.take_risk(Risk { tail: 0.0, breaker: parts.first().copied().filter(|_| parts.len() == 1) });
            let total = strays.iter().map(|stray| stray.rows as u64).sum();
            let claim = format!("{}{}", statement.words, self.for_classes(failures.clone()));
            draft.lead(&claim, failures.count() as u64, total, first);
            draft.add_to_lead("Those classes get no such rule, and nor do others too rare to have shown that.");
        }
        if let Some(guard) = &guard {
            self.add(guard, statement, draft);
        }
        Tried { guard, nearly_holds: !strays.is_empty() }
    }

    /// Names the classes of some rows, if the trace does.
    fn for_classes(&self, rows: impl Iterator<Item = usize>) -> String {
        let Some(class) = self.table.with_role(Role::Class) else { return String::new() };
        let classes: BTreeSet<_> = rows.map(|row| self.table.columns[class].cells[row]).collect();
        let names: Vec<_> = classes.into_iter().map(|class| self.context.sample.texts.spell(class)).collect();
        format!(", for {}", listed(&names.iter().map(AsRef::as_ref).collect::<Vec<_>>()))
    }

    pub fn add(&self, guard: &Guard, statement: &Statement, draft: &mut Draft<'_>) {
        let sources_of = |test: &Test| self.table.columns[test.column].sources;
        let mut premises = statement.premises.clone();
        premises.extend(guard.exclusions.iter().map(|test| (self.tests(&[*test]), sources_of(test))));
        let cases: Vec<&[Test]> = guard.cases.iter().map(Vec::as_slice).collect();
        if cases.iter().all(|case| !case.is_empty()) {
            let sources = cases.iter().copied().flatten().fold(0, |all, test| all | sources_of(test));
            premises.push((self.cases_text(&cases, true), sources));
        }
        let mut seen = BTreeSet::new();
        premises.retain(|(text, _)| seen.insert(text.clone()));
        let sources = premises.iter().fold(statement.sources, |all, (_, sources)| all | sources);
        let texts = |is_own: bool| -> Vec<String> {
            premises.iter().filter(|(_, sources)| (*sources == 0) == is_own).map(|(text, _)| text.clone()).collect()
        };
        let body = match &texts(false)[..] {
            [] => statement.conclusion.clone(),
            joined => format!("{} =>{BREAK}{}", all(joined), statement.conclusion),
        };
        let formula = self.table.formula(self.context, &texts(true), sources, &body);
        draft.add(
            statement.name.clone(),
            format!("{}{}.", statement.words, self.for_classes(guard.rows.iter())),
            guard.rows.len() as u64,
            formula,
        );
    }

    /// Some tests of one column, any of which will do.
    pub fn tests(&self, tests: &[Test]) -> String {
        tests_text(self.context, self.table, tests)
    }

    /// A disjunction of paths through the tree of classes, with what they share said once.
    pub fn cases_text(&self, cases: &[&[Test]], is_outermost: bool) -> String {
        // The tests that end a path or lead to the same rest, by column and rest.
        let mut groups: Vec<(Vec<Test>, String)> = Vec::new();
        for alike in cases.chunk_by(|first, second| first[0] == second[0]) {
            let head = alike[0][0];
            let rests: Vec<&[Test]> = alike.iter().map(|case| &case[1..]).collect();
            let rest =
                if rests[0].is_empty() { String::new() } else { format!(" and {}", self.cases_text(&rests, false)) };
            match groups.iter_mut().find(|(heads, known)| heads[0].column == head.column && *known == rest) {
                Some((heads, _)) => heads.push(head),
                None => groups.push((vec![head], rest)),
            }
        }
        let texts: Vec<String> = groups.iter().map(|(heads, rest)| self.tests(heads) + rest).collect();
        let between = if is_outermost { format!("{BREAK}    or ") } else { " or ".into() };
        if texts.len() == 1 { texts.concat() } else { format!("({})", texts.join(&between)) }
    }
}

/// `tests` are of one column, and either all equalities or a single inequality.
pub(super) fn tests_text(context: &Context<'_>, table: &Table, tests: &[Test]) -> String {
    let Test { column, value, is_equal } = tests[0];
    let column = &table.columns[column];
    let literal = |test: &Test| match column.role {
        Role::ClassField(super::riscv::OPCODE) => format!("{:#04x}", test.value.bits),
        _ => context.literal(test.value).unwrap_or_default(),
    };
    match column.role {
        Role::Comparison { .. } if tests.len() > 1 => "true".into(),
        Role::Comparison { .. } if value.bits == 1 => column.term.clone(),
        Role::Comparison { .. } => format!("not {}", column.term),
        _ if is_equal => one_of(&column.term, tests.iter().map(literal)),
        _ if column.is_flag() && column.values.len() == 2 => format!("{} = {}", column.term, 1 - value.bits),
        _ => format!("{} != {}", column.term, literal(&tests[0])),
    }
}
