//! Streams a log, and picks out the few lines that need judging.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};

use aho_corasick::AhoCorasick;
use memchr::{memchr, memchr_iter, memrchr};

use crate::judge::{CONTEXT_LINES, Judge, LogReport};
use crate::patterns::{Patterns, searcher};
use crate::text::{SHOWN_BYTES, lines_backwards, shown, without_colours};
use crate::time::time_in;
use crate::{facts, forms};

/// The rest of a longer line is not judged.
const MAX_LINE_BYTES: usize = 64 * 1024;
/// Small enough to stay in the cache between passes.
const BLOCK_BYTES: usize = 128 * 1024;
const TAIL_LINES: usize = 30;

// Two searchers, since the vectorised search slows sharply beyond some 32 literals.
static ERRORS: LazyLock<Option<AhoCorasick>> = LazyLock::new(|| searcher(forms::TRIGGERS).ok());
static FACTS: LazyLock<Option<AhoCorasick>> = LazyLock::new(|| searcher(facts::TRIGGERS).ok());
static OPENINGS: LazyLock<Option<AhoCorasick>> = LazyLock::new(|| searcher(facts::OPENING_TRIGGERS).ok());

/// Streams a log, split anywhere, in bounded memory.
pub struct LogReader {
    patterns: Arc<Patterns>,
    judge: Judge,
    unfinished_line: Vec<u8>,
    /// The starts of the last lines of earlier blocks.
    tail: VecDeque<Vec<u8>>,
    lines: u64,
}

/// One searcher's way through a block.
struct Search<'a> {
    searcher: Option<&'a AhoCorasick>,
    text: &'a [u8],
    hit: Option<usize>,
}

impl<'a> Search<'a> {
    fn new(searcher: &'a Option<AhoCorasick>, text: &'a [u8]) -> Search<'a> {
        Search { searcher: searcher.as_ref(), text, hit: None }
    }

    /// Where the first trigger at or after `from` starts, or `usize::MAX`.
    fn next_from(&mut self, from: usize) -> usize {
        if let Some(hit) = self.hit.filter(|&hit| hit >= from) {
            return hit;
        }
        let found = self.searcher.and_then(|searcher| searcher.find(&self.text[from..]));
        *self.hit.insert(found.map_or(usize::MAX, |found| from + found.start()))
    }
}

impl LogReader {
    pub fn new(patterns: Arc<Patterns>) -> LogReader {
        LogReader { patterns, judge: Judge::default(), unfinished_line: Vec::new(), tail: VecDeque::new(), lines: 0 }
    }

    pub fn feed(&mut self, text: &[u8]) {
        for mut block in text.chunks(BLOCK_BYTES) {
            if !self.unfinished_line.is_empty()
                && let Some(end) = memchr(b'\n', block)
            {
                self.hold(&block[..end]);
                self.read_held_line();
                block = &block[end + 1..];
            }
            let whole = memrchr(b'\n', block).map_or(0, |end| end + 1);
            self.read_lines(&block[..whole]);
            self.hold(&block[whole..]);
        }
    }

    /// Whether something so far shows that this is a simulator's log.
    pub fn is_log(&self) -> bool {
        self.judge.facts.is_log
    }

    /// Whether the simulation has said that it is over.
    pub fn has_ended(&self) -> bool {
        self.judge.facts.has_ended
    }

    /// With `is_cut`, an unfinished last line is not judged.
    pub fn finish(mut self, is_cut: bool) -> LogReport {
        if !is_cut && !self.unfinished_line.is_empty() {
            self.read_held_line();
        }
        let mut tail: Vec<String> = self.tail.iter().map(|line| shown(line)).collect();
        let facts = &mut self.judge.facts;
        facts.time = tail.iter().rev().find_map(|line| time_in(line)).or(facts.time);
        if !self.unfinished_line.is_empty() {
            tail.push(shown(&without_colours(&self.unfinished_line)));
            tail.drain(..tail.len().saturating_sub(TAIL_LINES));
        }
        self.judge.finish(&self.patterns, tail, self.lines)
    }

    fn hold(&mut self, text: &[u8]) {
        let room = MAX_LINE_BYTES - self.unfinished_line.len();
        self.unfinished_line.extend_from_slice(&text[..text.len().min(room)]);
    }

    fn read_held_line(&mut self) {
        let mut line = std::mem::take(&mut self.unfinished_line);
        line.push(b'\n');
        self.read_lines(&line);
    }

    /// `block` is empty or ends with a newline.
    fn read_lines(&mut self, block: &[u8]) {
        if self.lines == 0 && block.starts_with(b"#!/") {
            self.judge.facts.note_clutter();
        }
        let block = without_colours(block);
        self.judge_lines(&block);
        self.lines += count_lines(&block);
        let last_lines: Vec<&[u8]> = lines_backwards(&block).take(TAIL_LINES).collect();
        for line in last_lines.into_iter().rev() {
            let reused = if self.tail.len() == TAIL_LINES { self.tail.pop_front() } else { None };
            let mut kept = reused.unwrap_or_default();
            kept.clear();
            kept.extend_from_slice(&line[..line.len().min(SHOWN_BYTES)]);
            self.tail.push_back(kept);
        }
    }

    fn judge_lines(&mut self, block: &[u8]) {
        let LogReader { patterns, judge, tail, .. } = self;
        let folded = if patterns.folded_triggers.is_some() { block.to_ascii_lowercase() } else { Vec::new() };
        let mut openings = Search::new(&OPENINGS, block);
        let mut searches = [
            Search::new(&ERRORS, block),
            Search::new(&FACTS, block),
            Search::new(&patterns.exact_triggers, block),
            Search::new(&patterns.folded_triggers, &folded),
        ];
        let mut number = self.lines + 1;
        let mut numbered_to = 0;
        let mut next = 0;
        let mut is_in_flood = false;
        while next < block.len() {
            // In a flood of one error, the next line is most likely the same again.
            if is_in_flood && let Some(length) = repeat_length(judge, patterns, &block[next..]) {
                next += length;
                continue;
            }
            is_in_flood = false;
            let mut hit = searches.iter_mut().fold(usize::MAX, |first, search| first.min(search.next_from(next)));
            if !judge.facts.has_started {
                hit = hit.min(openings.next_from(next));
            }
            let is_followed = judge.wants_next_line();
            if !is_followed && hit >= block.len() {
                return;
            }
            let skipped = if is_followed { None } else { memrchr(b'\n', &block[next..hit]) };
            let start = skipped.map_or(next, |at| next + at + 1);
            let end = memchr(b'\n', &block[start..]).map_or(block.len(), |at| start + at);
            let line = &block[start..end.min(start + MAX_LINE_BYTES)];
            next = end + 1;
            if is_followed && judge.follow(line, patterns) || hit > end {
                continue;
            }
            if !judge.wants_next_line()
                && let Some(length) = repeat_length(judge, patterns, &block[start..])
            {
                next = start + length;
                is_in_flood = true;
                continue;
            }
            judge.read(line, patterns, || {
                number += count_lines(&block[numbered_to..start]);
                numbered_to = start;
                let earlier = lines_backwards(&block[..start]).chain(tail.iter().rev().map(Vec::as_slice));
                let mut before: Vec<String> = earlier.take(CONTEXT_LINES).map(shown).collect();
                before.reverse();
                (number, before)
            });
        }
    }
}

/// The length of a known error at the start of `text`. The run has failed already, so it can be passed over.
fn repeat_length(judge: &Judge, patterns: &Patterns, text: &[u8]) -> Option<usize> {
    let length = judge.repeats.length_at(text)?;
    (!patterns.pass.matches(text[..length].trim_ascii_end())).then_some(length)
}

fn count_lines(text: &[u8]) -> u64 {
    memchr_iter(b'\n', text).count() as u64
}
