//! A small document, written so that users' text stays text in each form.

use crate::messages::printable;
use crate::present::table;

const STYLE: &str = include_str!("style.css");

#[derive(Clone, Copy, PartialEq)]
pub enum Tone {
    Plain,
    Doubtful,
    Bad,
}

pub enum Span {
    /// Our own words and numbers, which are not escaped.
    Words(String, Tone),
    /// Anything that comes from a user.
    Literal(String),
}

pub enum Block {
    Title(Vec<Span>),
    /// Our own words.
    Section(String),
    Heading(Vec<Span>),
    Line(Vec<Span>),
    Code(String),
    /// The header, `<` or `>` for each column's alignment, and the rows.
    Table(&'static [&'static str], &'static str, Vec<Vec<Span>>),
}

fn lines(text: &str) -> String {
    printable(&text.replace('\t', "    "))
}

fn one_line(text: &str) -> String {
    lines(text).replace('\n', " ")
}

fn text_span(span: &Span) -> String {
    match span {
        Span::Words(words, _) => words.clone(),
        Span::Literal(text) => one_line(text),
    }
}

pub fn text(blocks: &[Block]) -> String {
    let join = |spans: &[Span]| spans.iter().map(text_span).collect::<String>();
    let mut out = String::new();
    for block in blocks {
        out += &match block {
            Block::Title(spans) => format!("{}\n", join(spans)),
            Block::Section(title) => format!("\n{title}\n"),
            Block::Heading(spans) => format!("\n{}\n", join(spans)),
            Block::Line(spans) => format!("  {}\n", join(spans)),
            Block::Code(code) => lines(code).lines().map(|line| format!("      {line}\n")).collect(),
            Block::Table(header, align, rows) => {
                table(header, align, rows.iter().map(|row| row.iter().map(text_span).collect()))
            }
        };
    }
    out
}

/// More backticks than the text has in a row, so that it cannot close them.
fn fence(text: &str, least: usize) -> String {
    let longest = text.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    "`".repeat(least.max(longest + 1))
}

/// As code, text also makes no link, mention or reference.
fn markdown_span(span: &Span) -> String {
    match span {
        Span::Words(words, Tone::Bad) => format!("**{words}**"),
        Span::Words(words, _) => words.clone(),
        Span::Literal(text) if text.trim().is_empty() => String::new(),
        Span::Literal(text) => {
            let fence = fence(text, 1);
            let padding = if text.contains('`') { " " } else { "" };
            format!("{fence}{padding}{}{padding}{fence}", one_line(text))
        }
    }
}

/// A bar ends a cell even within backticks, and renderers differ on a backslash before it.
fn markdown_cell(span: &Span) -> String {
    let entity = |character: char| {
        if character.is_ascii_punctuation() { format!("&#{};", u32::from(character)) } else { character.into() }
    };
    match span {
        Span::Literal(text) if text.contains('|') => {
            format!("<code>{}</code>", one_line(text).chars().map(entity).collect::<String>())
        }
        span => markdown_span(span),
    }
}

pub fn markdown(blocks: &[Block]) -> String {
    let join = |spans: &[Span]| spans.iter().map(markdown_span).collect::<String>();
    let row = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
    let paragraph = |block: &Block| match block {
        Block::Title(spans) => format!("## {}", join(spans)),
        Block::Section(title) => format!("### {title}"),
        Block::Heading(spans) => format!("#### {}", join(spans)),
        Block::Line(spans) => join(spans),
        Block::Code(code) => {
            let fence = fence(code, 3);
            format!("{fence}text\n{}\n{fence}", lines(code))
        }
        Block::Table(header, align, rows) => {
            let rule = align.chars().map(|side| if side == '>' { "--:" } else { "---" }.into());
            let mut table = vec![row(header.iter().map(|name| name.to_string()).collect()), row(rule.collect())];
            table.extend(rows.iter().map(|cells| row(cells.iter().map(markdown_cell).collect())));
            table.join("\n")
        }
    };
    blocks.iter().map(paragraph).collect::<Vec<_>>().join("\n\n") + "\n"
}

fn escaped(text: &str) -> String {
    quick_xml::escape::escape(lines(text)).into_owned()
}

fn html_span(span: &Span) -> String {
    match span {
        Span::Words(words, Tone::Plain) => words.clone(),
        Span::Words(words, Tone::Doubtful) => format!("<b class=\"doubtful\">{words}</b>"),
        Span::Words(words, Tone::Bad) => format!("<b class=\"bad\">{words}</b>"),
        Span::Literal(text) => format!("<code>{}</code>", escaped(text)),
    }
}

fn html_row(tag: &str, align: &str, cells: impl Iterator<Item = String>) -> String {
    let cell = |(content, side)| {
        let class = if side == '>' { " class=\"number\"" } else { "" };
        format!("<{tag}{class}>{content}</{tag}>")
    };
    format!("<tr>{}</tr>\n", cells.zip(align.chars()).map(cell).collect::<String>())
}

pub fn html(blocks: &[Block]) -> String {
    let join = |spans: &[Span]| spans.iter().map(html_span).collect::<String>();
    let mut title = String::new();
    let mut body = String::new();
    for block in blocks {
        body += &match block {
            Block::Title(spans) => {
                title = escaped(&spans.iter().map(text_span).collect::<String>());
                format!("<h1>{}</h1>\n", join(spans))
            }
            Block::Section(title) => format!("</section>\n<section>\n<h2>{title}</h2>\n"),
            Block::Heading(spans) => format!("<h3>{}</h3>\n", join(spans)),
            Block::Line(spans) => format!("<p>{}</p>\n", join(spans)),
            Block::Code(code) => format!("<pre>{}</pre>\n", escaped(code)),
            Block::Table(header, align, rows) => {
                let header = html_row("th", align, header.iter().map(|name| name.to_string()));
                let rows: String = rows.iter().map(|row| html_row("td", align, row.iter().map(html_span))).collect();
                format!("<table>\n{header}{rows}</table>\n")
            }
        };
    }
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{title}</title>\n<style>\n{STYLE}</style>\n<section>\n{body}</section>\n</html>\n"
    )
}
