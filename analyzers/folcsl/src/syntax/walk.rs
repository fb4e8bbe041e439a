//! The parts of items and expressions, for passes that treat them all alike.

use super::{Expression, Goal, Item, Kind, Latest, Member, Name, Ordinal, Point, Range};
use crate::diagnostic::Span;

/// What one expression or item directly holds.
#[derive(Default)]
pub(crate) struct Parts<'a> {
    /// The variable that it binds in its children.
    pub binder: Option<&'a mut Name>,
    /// The variables that it names, which are bound outside it.
    pub variables: Vec<&'a mut Name>,
    pub children: Vec<&'a mut Expression>,
    /// Those of its columns, its function and its ranges.
    pub spans: Vec<&'a mut Span>,
}

impl<'a> Parts<'a> {
    fn add_range(&mut self, Range { low, high, span }: &'a mut Range) {
        self.children.extend(low.iter_mut().chain(high));
        self.spans.push(span);
    }

    fn add_members(&mut self, members: &'a mut [Member]) {
        for member in members {
            match member {
                Member::Value(value) => self.children.push(value),
                Member::Range(range) => self.add_range(range),
                Member::Default(_) => {}
            }
        }
    }

    fn add_goal(&mut self, Goal { at_least, weight }: &'a mut Goal) {
        self.children.extend(at_least.iter_mut().chain(weight));
    }

    fn add_columns(&mut self, columns: &'a mut [Name]) {
        self.spans.extend(columns.iter_mut().map(|column| &mut column.span));
    }
}

impl Kind {
    pub fn parts(&mut self) -> Parts<'_> {
        let mut parts = Parts::default();
        match self {
            Kind::Number(_) | Kind::Word(_) | Kind::Quoted(_) => {}
            Kind::Field { variable, column } => {
                parts.variables.push(variable);
                parts.spans.push(&mut column.span);
            }
            Kind::Arithmetic(_, sides) | Kind::Compare(_, sides) | Kind::Implies(sides) | Kind::Iff(sides) => {
                parts.children.extend(sides.iter_mut());
            }
            Kind::Slice(value, high, low) => {
                parts.children.extend([value, high].into_iter().chain(low).map(Box::as_mut))
            }
            Kind::Call(name, arguments) => {
                parts.spans.push(&mut name.span);
                parts.children.extend(arguments);
            }
            Kind::In { value, members, .. } => {
                parts.children.push(value);
                parts.add_members(members);
            }
            Kind::Count(variable, body) | Kind::Quantified(_, variable, body) => {
                parts.binder = Some(variable);
                parts.children.push(body);
            }
            Kind::Stay(_, variable) => parts.variables.push(variable),
            Kind::Not(inner) | Kind::Expanded(_, inner) => parts.children.push(inner),
            Kind::And(children) | Kind::Or(children) => parts.children.extend(children),
            Kind::Latest(latest) => {
                let Latest { variable, reference, order, condition, body, .. } = &mut **latest;
                parts.binder = Some(variable);
                parts.variables.extend(reference);
                parts.add_columns(order);
                parts.children.extend([condition, body]);
            }
            Kind::Ordinal(ordinal) => {
                let Ordinal { variable, per, order, condition } = &mut **ordinal;
                parts.variables.push(variable);
                parts.add_columns(per);
                parts.add_columns(order);
                parts.children.extend(condition);
            }
        }
        parts
    }
}

impl Item {
    /// A `define` has none: its body only has a meaning where it is used.
    pub fn parts(&mut self) -> Parts<'_> {
        let mut parts = Parts::default();
        match self {
            Item::Define(_) | Item::Include(_) | Item::Optional(_) | Item::EachBus(_) => {}
            Item::Constant(_, expression) | Item::Rule(_, expression) => parts.children.push(expression),
            Item::Window { back, forward } => parts.children.extend([back, forward]),
            Item::Sample { cycles, every } => {
                parts.add_range(cycles);
                parts.children.extend(every);
            }
            Item::Cover(_, goal, formula) => {
                parts.add_goal(goal);
                parts.children.push(formula);
            }
            Item::Point(point) => {
                let Point { goal, variable, guard, value, otherwise, bins, .. } = &mut **point;
                parts.binder = variable.as_mut();
                parts.add_goal(goal);
                parts.children.extend(guard.iter_mut().chain([value]).chain(otherwise));
                for bin in bins {
                    parts.add_members(&mut bin.members);
                    parts.add_goal(&mut bin.goal);
                }
            }
            Item::Cross(cross) => parts.add_goal(&mut cross.goal),
        }
        parts
    }
}
