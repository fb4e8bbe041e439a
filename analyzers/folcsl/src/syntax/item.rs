//! The declarations of a rule file.

use tracewright_schemas::coverage::BinKind;
use tracewright_schemas::did_you_mean;

use super::cursor::{Cursor, Parsed};
use super::token::Token;
use super::{Arithmetic, Bin, Cross, Define, Exclusion, Expression, Goal, Item, Member, Name, Point, Range, Relation};
use crate::diagnostic::Mistake;

const KEYWORDS: [&str; 11] =
    ["const", "define", "include", "optional", "window", "rule", "cover", "coverpoint", "axis", "cross", "sample"];
const EQUALS: Token = Token::Relation(Relation::Equal);

/// The items that parse, and a mistake for each that does not.
pub(crate) fn parse(text: &str, max_nesting: usize, mistakes: &mut Vec<Mistake>) -> Vec<Item> {
    let mut cursor = Cursor::new(text, max_nesting);
    let mut items = Vec::new();
    while cursor.peek() != &Token::End {
        let start = cursor.position;
        cursor.depth = 0;
        cursor.variables.clear();
        cursor.parameters.clear();
        if cursor.eat_mark(';') {
            continue;
        }
        let parsed = cursor.item().and_then(|item| {
            items.push(item);
            cursor.end_of_item()
        });
        if let Err(mistake) = parsed {
            mistakes.push(mistake);
            cursor.skip_item(start);
        }
    }
    items
}

impl Cursor<'_> {
    fn is_keyword(&self) -> bool {
        KEYWORDS.iter().any(|keyword| self.is_word(keyword))
    }

    fn end_of_item(&mut self) -> Parsed<()> {
        if self.previous_span().end > 0 && self.text[..self.previous_span().end].ends_with('}') {
            return Ok(());
        }
        if self.eat_mark(';') || self.peek() == &Token::End {
            Ok(())
        } else if self.is_keyword() && self.starts_line() {
            Err(self.previous_span().mistake("a `;` is missing after this"))
        } else {
            Err(self.expected("`;`"))
        }
    }

    /// Goes on to the next item, so that one mistake does not hide the others.
    fn skip_item(&mut self, start: usize) {
        let failed_at = std::mem::replace(&mut self.position, start).max(start + 1);
        let mut open_braces = 0;
        loop {
            match self.peek() {
                Token::End => return,
                Token::Mark('{') => open_braces += 1,
                Token::Mark('}') => open_braces -= 1,
                Token::Mark(';') if open_braces <= 0 && self.position + 1 >= failed_at => return,
                _ if self.position > start && self.is_keyword() && self.starts_line() => return,
                _ => {}
            }
            self.advance();
        }
    }

    fn item(&mut self) -> Parsed<Item> {
        let Token::Word(keyword) = self.peek().clone() else {
            // The paper prints its constraints without names.
            let span = self.span();
            let text = format!("line_{}", self.text[..span.start].matches('\n').count() + 1);
            return Ok(Item::Rule(Name { text, span }, self.expression()?));
        };
        let span = self.advance();
        Ok(match keyword.as_str() {
            "const" => {
                let name = self.name("the constant's name")?;
                if !self.eat(&EQUALS) {
                    return Err(self.expected("`=`"));
                }
                Item::Constant(name, self.value()?)
            }
            "define" => Item::Define(self.define()?),
            "include" if matches!(self.peek(), Token::Quoted(_)) => Item::Include(self.name("a file")?),
            "include" => return Err(self.expected("a file in quotes, as in `include \"common.fol\";`")),
            "optional" => {
                let mut columns = vec![self.name("a column's name")?];
                while self.eat_mark(',') {
                    columns.push(self.name("a column's name")?);
                }
                Item::Optional(columns)
            }
            "window" => {
                let back = self.value()?;
                let forward = if self.eat_mark(',') { self.value()? } else { back.clone() };
                Item::Window { back, forward }
            }
            "sample" => {
                let low = self.range_end()?;
                Item::Sample { cycles: self.range(low)?, every: self.value_after("every")? }
            }
            "each" if self.eat_word("bus") => Item::EachBus(self.item_name()?),
            "rule" => {
                let name = self.item_name()?;
                self.expect_mark(':')?;
                Item::Rule(name, self.expression()?)
            }
            "cover" => {
                let (name, goal) = self.heading()?;
                Item::Cover(name, goal, self.expression()?)
            }
            "coverpoint" | "axis" => Item::Point(Box::new(self.point(keyword == "axis")?)),
            "cross" => Item::Cross(self.cross()?),
            _ => {
                let hint = did_you_mean(&keyword, KEYWORDS);
                return Err(span.mistake(format!("expected a declaration such as `rule`, found `{keyword}`{hint}")));
            }
        })
    }

    fn define(&mut self) -> Parsed<Define> {
        let name = self.name("a name")?;
        let mut parameters = Vec::new();
        if self.eat_mark('(') {
            parameters = self.separated(',', |cursor| cursor.name("a parameter"))?;
            self.expect_mark(')')?;
        }
        if !self.eat(&EQUALS) {
            return Err(self.expected("`=`"));
        }
        self.parameters = parameters.iter().map(|parameter| parameter.text.clone()).collect();
        Ok(Define { name, parameters, body: self.expression()? })
    }

    /// A quoted text, or tokens that touch, as in `C.4` and `two-ports`.
    fn item_name(&mut self) -> Parsed<Name> {
        let mut name = self.name("a name")?;
        while self.span().start == name.span.end
            && !matches!(self.peek(), Token::Mark(':' | '(' | ',' | '{' | ';') | Token::End)
        {
            let span = self.advance();
            name = Name { text: name.text + &self.text[span.start..span.end], span: name.span.to(span) };
        }
        Ok(name)
    }

    fn heading(&mut self) -> Parsed<(Name, Goal)> {
        let heading = (self.item_name()?, self.goal()?);
        self.expect_mark(':')?;
        Ok(heading)
    }

    fn value_after(&mut self, word: &str) -> Parsed<Option<Expression>> {
        self.eat_word(word).then(|| self.value()).transpose()
    }

    fn goal(&mut self) -> Parsed<Goal> {
        let mut goal = Goal::default();
        if self.eat_mark('(') {
            self.separated(',', |cursor| {
                if cursor.eat_word("at_least") {
                    goal.at_least = Some(cursor.value()?);
                } else {
                    goal.weight =
                        Some(cursor.value_after("weight")?.ok_or_else(|| cursor.expected("`at_least` or `weight`"))?);
                }
                Ok(())
            })?;
            self.expect_mark(')')?;
        }
        Ok(goal)
    }

    fn range_end(&mut self) -> Parsed<Option<Expression>> {
        let is_goal = self.peek() == &Token::Mark('(')
            && matches!(self.ahead(1), Token::Word(word) if word == "at_least" || word == "weight");
        let is_open = matches!(self.peek(), Token::DotDot | Token::End | Token::Mark(',' | '|' | '}' | ';'));
        (!is_goal && !is_open && !self.is_word("every")).then(|| self.value_before_bar()).transpose()
    }

    fn range(&mut self, low: Option<Expression>) -> Parsed<Range> {
        let start = low.as_ref().map_or(self.span(), |low| low.span);
        if !self.eat(&Token::DotDot) {
            return Err(self.expected("a range such as `10..109`"));
        }
        Ok(Range { low, high: self.range_end()?, span: start.to(self.previous_span()) })
    }

    fn point(&mut self, is_axis: bool) -> Parsed<Point> {
        let (name, goal) = self.heading()?;
        let has_each = self.eat_word("each");
        let each_cycle = has_each && self.eat_word("cycle");
        if !(each_cycle || has_each && self.eat_word("event")) {
            return Err(self.expected("`each cycle` or `each event`"));
        }
        let has_variable = !each_cycle || self.peek() != &Token::Mark(',');
        let variable = has_variable.then(|| self.new_variable("a variable for the event")).transpose()?;
        let guard = (has_variable && self.eat_word("where")).then(|| self.expression()).transpose()?;
        self.expect_mark(',')?;
        let (value, otherwise) = (self.expression()?, self.value_after("else")?);
        self.expect_mark('{')?;
        let bins = self.separated(',', Self::bin)?;
        self.expect_mark('}')?;
        Ok(Point { name, is_axis, goal, each_cycle, variable, guard, value, otherwise, bins })
    }

    fn exclusion_kind(&mut self) -> Option<BinKind> {
        [("illegal", BinKind::Illegal), ("ignore", BinKind::Ignored)]
            .into_iter()
            .find_map(|(word, kind)| self.eat_word(word).then_some(kind))
    }

    fn label(&mut self) -> Parsed<Name> {
        let start = self.span();
        let negative = self.eat(&Token::Arithmetic(Arithmetic::Subtract));
        match *self.peek() {
            Token::Number(number) => {
                Ok(Name { text: if negative { -number } else { number }.to_string(), span: start.to(self.advance()) })
            }
            _ if negative => Err(self.expected("a number")),
            _ => self.name("a bin's label"),
        }
    }

    fn bin(&mut self) -> Parsed<Bin> {
        let kind = self.exclusion_kind().unwrap_or(BinKind::Goal);
        let label = (self.ahead(1) == &EQUALS).then(|| self.label()).transpose()?;
        self.eat(&EQUALS);
        let members = self.separated('|', |cursor| {
            if cursor.eat_word("default") {
                return Ok(Member::Default(cursor.previous_span()));
            }
            cursor.member()
        })?;
        Ok(Bin { kind, label, members, goal: self.goal()? })
    }

    pub(super) fn member(&mut self) -> Parsed<Member> {
        match self.range_end()? {
            Some(value) if self.peek() != &Token::DotDot => Ok(Member::Value(value)),
            None if self.peek() != &Token::DotDot => Err(self.expected("a value or a range")),
            low => Ok(Member::Range(Box::new(self.range(low)?))),
        }
    }

    fn cross(&mut self) -> Parsed<Cross> {
        let (name, goal) = self.heading()?;
        let axes = self.separated(',', Self::item_name)?;
        let mut exclusions = Vec::new();
        if self.eat_mark('{') {
            exclusions = self.separated(';', Self::exclusion)?;
            self.expect_mark('}')?;
        }
        Ok(Cross { name, goal, axes, exclusions })
    }

    fn exclusion(&mut self) -> Parsed<Exclusion> {
        let start = self.span();
        let kind = self.exclusion_kind().ok_or_else(|| self.expected("`illegal` or `ignore`"))?;
        let labels = self.separated(',', |cursor| {
            let any = cursor.eat(&Token::Arithmetic(Arithmetic::Multiply));
            if any { Ok(Vec::new()) } else { cursor.separated('|', Self::label) }
        })?;
        Ok(Exclusion { kind, labels, span: start.to(self.previous_span()) })
    }
}
