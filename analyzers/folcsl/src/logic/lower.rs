//! From the syntax tree to formulas: resolves names and tells statements from values.

use indexmap::{IndexMap, IndexSet};
use tracewright_schemas::did_you_mean;
use tracewright_schemas::events::Cell;

use super::{Counters, Formula, Origin, Search, Slot, Term, Value, Variable, scope};
use crate::diagnostic::{Mistake, Span};
use crate::syntax::{Expression, FUNCTIONS, Kind, Name, Quantifier, Relation};

/// A constant's value and, if it is text, its spelling.
pub(crate) type Constants = IndexMap<String, (Value, String)>;

/// The columns that rules name, in the order of their slots.
pub(crate) type Columns = IndexSet<String>;

/// A column compared with a text value.
pub(crate) struct TextUse {
    pub slot: Slot,
    pub text: String,
}

/// Lowers the expressions of one declaration.
pub(crate) struct Lowering<'a> {
    pub constants: &'a Constants,
    pub columns: &'a mut Columns,
    pub counters: &'a mut Counters,
    pub time_column: &'a str,
    /// Whether the pivot is an event, and so the window is never empty.
    pub pivot_is_event: bool,
    /// Variables in scope, by number.
    pub variables: Vec<String>,
    pub found: Found,
}

#[derive(Default)]
pub(crate) struct Found {
    pub most_variables: usize,
    pub column_uses: Vec<(Slot, Span)>,
    pub text_uses: Vec<TextUse>,
    /// Columns that stand where only a number makes sense.
    pub numeric_uses: Vec<Slot>,
    pub stay_uses: Vec<Span>,
    pub occupancy_uses: Vec<Span>,
    /// Words that were looked up as constants, found or not.
    pub words: Vec<String>,
    pub mistakes: Vec<Mistake>,
    pub(super) in_premise: bool,
    /// How often the sets around the present part repeat it, or 0 outside any.
    pub(super) copies: usize,
}

impl Lowering<'_> {
    pub(super) fn report(&mut self, span: Span, message: impl Into<String>) {
        self.found.mistakes.push(span.mistake(message));
    }

    pub fn bind(&mut self, name: &Name) -> Variable {
        if self.variables.contains(&name.text) {
            self.report(name.span, format!("`{}` is already a variable here; give this one another name", name.text));
        }
        self.variables.push(name.text.clone());
        self.found.most_variables = self.found.most_variables.max(self.variables.len());
        self.variables.len() - 1
    }

    fn find_variable(&self, name: &str) -> Option<Variable> {
        self.variables.iter().rposition(|known| known == name)
    }

    pub(super) fn variable(&mut self, name: &Name) -> Option<Variable> {
        let variable = self.find_variable(&name.text);
        if variable.is_none() {
            let hint =
                did_you_mean(&name.text, self.variables.iter().map(String::as_str).filter(|name| !name.is_empty()));
            self.report(name.span, format!("no quantifier binds `{}` here{hint}", name.text));
        }
        variable
    }

    pub fn formula(&mut self, expression: &Expression) -> Formula {
        let (wording, expression) = match &expression.kind {
            Kind::Expanded(wording, test) => (Some(*wording), &**test),
            _ => (None, expression),
        };
        let origin = Origin { span: expression.span, in_premise: self.found.in_premise, wording, ..Origin::default() };
        match &expression.kind {
            Kind::Compare(relation, sides) => self.comparison(*relation, sides.each_ref(), origin),
            Kind::In { value, members, negated } => self.membership(value, members, *negated, origin),
            Kind::Stay(end, name) => {
                self.found.stay_uses.push(expression.span);
                self.variable(name).map_or(Formula::Constant(true), |variable| Formula::Stay {
                    end: *end,
                    variable,
                    origin,
                })
            }
            Kind::Not(inner) => self.formula(inner).negated(),
            Kind::And(parts) => Formula::and(parts.iter().map(|part| self.formula(part)).collect::<Vec<_>>()),
            Kind::Or(parts) => Formula::or(parts.iter().map(|part| self.formula(part)).collect::<Vec<_>>()),
            Kind::Implies(sides) => {
                self.found.in_premise = true;
                let premise = self.formula(&sides[0]);
                self.found.in_premise = origin.in_premise;
                Formula::or([premise.negated(), self.formula(&sides[1])])
            }
            Kind::Iff(sides) => Formula::Iff(Box::new([self.formula(&sides[0]), self.formula(&sides[1])])),
            Kind::Quantified(quantifier, ..) => {
                let (mut names, mut body) = (Vec::new(), expression);
                while let Kind::Quantified(next, name, inner) = &body.kind
                    && next == quantifier
                {
                    names.push(name);
                    body = inner;
                }
                self.quantified(*quantifier, &names, body)
            }
            Kind::Latest(latest) => self.latest(latest),
            Kind::Word(word) if word == "true" || word == "false" => Formula::Constant(word == "true"),
            _ => {
                self.term(expression);
                self.report(expression.span, "this is a value where a statement belongs; compare it with something");
                Formula::Constant(true)
            }
        }
    }

    pub fn quantified(&mut self, quantifier: Quantifier, names: &[&Name], body: &Expression) -> Formula {
        let outer = self.variables.len();
        let variables = names.iter().map(|&name| (self.bind(name), name.clone())).collect();
        let body = self.formula(body);
        self.variables.truncate(outer);
        match quantifier {
            Quantifier::Exists => scope::exists(variables, body, self.pivot_is_event),
            Quantifier::Forall => scope::exists(variables, body.negated(), self.pivot_is_event).negated(),
        }
    }

    pub(super) fn comparison(&mut self, relation: Relation, sides: [&Expression; 2], origin: Origin) -> Formula {
        if !matches!(relation, Relation::Equal | Relation::NotEqual) {
            return Formula::compare(relation, [self.numeric(sides[0]), self.numeric(sides[1])], origin);
        }
        let bare_words = sides.map(|side| match &side.kind {
            Kind::Word(word) if !self.constants.contains_key(word) => Some(word.as_str()),
            _ => None,
        });
        if let [Some(left), Some(right)] = bare_words {
            if let (Some(left), Some(right)) = (self.find_variable(left), self.find_variable(right)) {
                return Formula::compare(relation, [Term::Event(left), Term::Event(right)], origin);
            }
            let variable = self.variables.last().map_or("z", String::as_str).to_owned();
            self.report(origin.span, format!("both sides are fixed text; a column is written `{variable}.{left}`"));
        }
        let terms = [self.term(sides[0]), self.term(sides[1])];
        for (this, other) in [(0, 1), (1, 0)] {
            match (&terms[this], &terms[other]) {
                (&Term::Field(_, slot), Term::Constant(Value::Text(cell))) if cell.is_text() => {
                    self.found.text_uses.push(TextUse { slot, text: self.spelling(sides[other]) });
                }
                (
                    Term::Time(_) | Term::Arithmetic(..) | Term::Count(_) | Term::Ordinal(..) | Term::Occupancy(_),
                    Term::Constant(Value::Text(_)),
                ) => {
                    self.report_text_as_number(sides[other]);
                }
                _ => {}
            }
        }
        Formula::compare(relation, terms, origin)
    }

    /// How a constant expression's text value is spelt.
    pub fn spelling(&self, expression: &Expression) -> String {
        match &expression.kind {
            Kind::Word(word) => self.constants.get(word).map_or(word, |(_, text)| text).clone(),
            Kind::Quoted(text) => text.trim().into(),
            _ => String::new(),
        }
    }

    fn report_text_as_number(&mut self, expression: &Expression) {
        let message = match &expression.kind {
            Kind::Word(word) if !self.constants.contains_key(word) => {
                match did_you_mean(word, self.constants.keys().map(String::as_str)) {
                    hint if hint.is_empty() => format!("a number belongs here; declare it, as in `const {word} = 4;`"),
                    hint => format!("a number belongs here, and `{word}` is no constant{hint}"),
                }
            }
            _ => format!("a number belongs here, but this is the text `{}`", self.spelling(expression)),
        };
        self.report(expression.span, message);
    }

    pub(super) fn numeric(&mut self, expression: &Expression) -> Term {
        match self.term(expression) {
            Term::Constant(Value::Text(_)) => {
                self.report_text_as_number(expression);
                Term::Constant(Value::Number(1))
            }
            Term::Field(variable, slot) => {
                self.found.numeric_uses.push(slot);
                Term::Field(variable, slot)
            }
            term => term,
        }
    }

    /// The value of an expression that must not depend on events.
    pub fn constant(&mut self, expression: &Expression) -> Value {
        let term = self.term(expression);
        self.require_constant(term, expression.span)
    }

    pub fn number(&mut self, expression: &Expression) -> i128 {
        let term = self.numeric(expression);
        match self.require_constant(term, expression.span) {
            Value::Number(number) => number,
            _ => 1,
        }
    }

    fn require_constant(&mut self, term: Term, span: Span) -> Value {
        match term {
            Term::Constant(value) if value.cell().is_some() => value,
            _ => {
                self.report(span, "this must be a constant that fits in 64 bits");
                Value::Number(1)
            }
        }
    }

    pub(super) fn field(&mut self, variable: Variable, column: &Name) -> Term {
        if column.text == "t" || column.text == self.time_column {
            return Term::Time(variable);
        }
        let slot = self.columns.insert_full(column.text.clone()).0;
        self.found.column_uses.push((slot, column.span));
        Term::Field(variable, slot)
    }

    fn call(&mut self, name: &Name, arguments: &[Expression]) -> Term {
        let message = match (name.text.as_str(), arguments) {
            ("signed", [value, width]) => return self.signed(value, width),
            ("signed", _) => "`signed` takes a value and its width, as in `signed(z.offset, 12)`".into(),
            ("occupancy", [stage]) => return self.occupancy(name, stage, None),
            ("occupancy", [from, until]) => return self.occupancy(name, from, Some(until)),
            ("occupancy", _) => "`occupancy` takes one stage or two, as in `occupancy(DISPATCH, COMMIT)`".into(),
            (other, _) => {
                format!("there is no function `{other}`; there are {}, and what is defined", FUNCTIONS.join(", "))
            }
        };
        self.report(name.span, message);
        Term::Constant(Value::Number(1))
    }

    /// A value, or a statement that counts as 1 or 0.
    pub fn sampled(&mut self, expression: &Expression) -> Term {
        if is_statement(expression) {
            Term::Indicator(Box::new(self.formula(expression)))
        } else {
            self.term(expression)
        }
    }

    pub(super) fn term(&mut self, expression: &Expression) -> Term {
        let text = |text: &str| Value::from(Cell::parse(text.as_bytes()));
        let placeholder = Term::Constant(Value::Number(1));
        match &expression.kind {
            Kind::Number(number) => Term::Constant(Value::Number(*number)),
            Kind::Quoted(quoted) => Term::Constant(text(quoted)),
            Kind::Word(word) => {
                self.found.words.push(word.clone());
                Term::Constant(self.constants.get(word).map_or_else(|| text(word), |&(value, _)| value))
            }
            Kind::Field { variable, column } => {
                self.variable(variable).map_or(placeholder, |variable| self.field(variable, column))
            }
            Kind::Ordinal(ordinal) => self.ordinal(ordinal),
            Kind::Arithmetic(operation, sides) => self.arithmetic(*operation, sides),
            Kind::Slice(value, high, low) => self.slice(value, high, low.as_deref()),
            Kind::Call(name, arguments) => self.call(name, arguments),
            Kind::Count(name, body) => {
                let variable = self.bind(name);
                let conjuncts = self.formula(body).into_conjuncts();
                self.variables.pop();
                Term::Count(Search::new(variable, name.clone(), conjuncts))
            }
            _ => {
                self.formula(expression);
                self.report(expression.span, "this is a statement where a value belongs");
                placeholder
            }
        }
    }
}

fn is_statement(expression: &Expression) -> bool {
    !matches!(
        expression.kind,
        Kind::Number(_)
            | Kind::Word(_)
            | Kind::Quoted(_)
            | Kind::Field { .. }
            | Kind::Arithmetic(..)
            | Kind::Count(..)
            | Kind::Slice(..)
            | Kind::Call(..)
            | Kind::Ordinal(_)
    )
}
