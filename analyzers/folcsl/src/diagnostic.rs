use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// A rule file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Source {
        Source { name: name.into(), text: text.into() }
    }

    pub(crate) fn line_of(&self, offset: usize) -> usize {
        self.text[..offset].matches('\n').count() + 1
    }
}

/// A range of bytes in a rule file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    pub fn mistake(self, message: impl Into<String>) -> Mistake {
        Mistake { span: self, message: message.into() }
    }
}

/// A diagnostic that does not yet know its file.
#[derive(Clone, Debug)]
pub(crate) struct Mistake {
    pub span: Span,
    pub message: String,
}

impl Mistake {
    pub fn in_source(self, source: &Arc<Source>) -> Diagnostic {
        Diagnostic { place: Some((source.clone(), self.span.start..self.span.end)), message: self.message }
    }
}

/// One mistake in a rule file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// The file and the bytes in it. A mistake in the options has no place.
    pub place: Option<(Arc<Source>, Range<usize>)>,
    pub message: String,
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((source, span)) = &self.place {
            let column = source.text[..span.start].chars().rev().take_while(|&c| c != '\n').count() + 1;
            write!(out, "{}:{}:{column}: ", source.name, source.line_of(span.start))?;
        }
        out.write_str(&self.message)
    }
}

/// Every mistake found, in the order of the files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostics(pub Vec<Diagnostic>);

impl fmt::Display for Diagnostics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for Diagnostics {}
