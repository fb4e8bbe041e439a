//! `latest` and `ordinal`. Their words are keywords only where no other reading is possible.

use super::cursor::{Cursor, Parsed};
use super::token::Token;
use super::{Kind, Latest, Name, Ordinal, Quantifier};

impl Cursor<'_> {
    /// At a quantifier: whether `latest` follows, and is not the variable's name.
    pub fn is_latest(&self) -> bool {
        let is_among = |distance, words: &[&str]| matches!(self.ahead(distance), Token::Word(word) if words.contains(&word.as_str()));
        is_among(1, &["latest"])
            && matches!(self.ahead(2), Token::Word(_) | Token::Quoted(_))
            && (is_among(3, &["before", "by", "where"])
                || self.ahead(3) == &Token::Mark(',') && !is_among(2, &["true", "false"]))
    }

    pub fn latest(&mut self, quantifier: Quantifier) -> Parsed<Kind> {
        self.advance();
        self.eat_word("latest");
        let variable = self.new_variable("a variable")?;
        let reference = self.eat_word("before").then(|| self.name("a variable")).transpose()?;
        let order = self.columns_after("by")?;
        if !self.eat_word("where") {
            return Err(self.expected("`where`, as in `forall latest w before z by t where w.s = WB, ...`"));
        }
        let condition = self.expression()?;
        self.expect_mark(',')?;
        let body = self.expression()?;
        Ok(Kind::Latest(Box::new(Latest { quantifier, variable, reference, order, condition, body })))
    }

    /// What stands between the brackets.
    pub fn ordinal(&mut self) -> Parsed<Kind> {
        let variable = self.name("a variable")?;
        let per = self.columns_after("per")?;
        let order = self.columns_after("by")?;
        let condition = self.eat_word("where").then(|| self.expression()).transpose()?;
        Ok(Kind::Ordinal(Box::new(Ordinal { variable, per, order, condition })))
    }

    fn columns_after(&mut self, word: &str) -> Parsed<Vec<Name>> {
        if self.eat_word(word) { self.separated(',', Self::column) } else { Ok(Vec::new()) }
    }
}
