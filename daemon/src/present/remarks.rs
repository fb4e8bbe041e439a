//! The readers' remarks on many runs, each said once.

use tracewright_schemas::remark::{Remark, RemarkKind};

const MOST_REMARKS: usize = 100;

#[derive(Default)]
pub struct Remarks(Vec<Gathered>);

struct Gathered {
    /// With the count over all runs.
    remark: Remark,
    first_source: String,
    runs: u64,
}

impl Remarks {
    pub fn add(&mut self, source: &str, remarks: &[Remark]) {
        for remark in remarks {
            self.gather(Gathered { remark: remark.clone(), first_source: source.into(), runs: 1 });
        }
    }

    pub fn merge(&mut self, later: Remarks) {
        for gathered in later.0 {
            self.gather(gathered);
        }
    }

    fn gather(&mut self, more: Gathered) {
        if let Some(known) = self.0.iter_mut().find(|known| known.remark.is_like(&more.remark)) {
            known.remark.count += more.remark.count;
            known.runs += more.runs;
        } else if self.0.len() < MOST_REMARKS {
            self.0.push(more);
        }
    }

    pub fn lines(&self, kind: RemarkKind) -> impl Iterator<Item = String> {
        self.0.iter().filter(move |gathered| gathered.remark.kind == kind).map(Gathered::line)
    }

    pub fn print(&self) {
        for kind in [RemarkKind::Note, RemarkKind::Warning] {
            for line in self.lines(kind) {
                super::note(word_for(kind), line);
            }
        }
    }
}

impl Gathered {
    fn line(&self) -> String {
        let Gathered { remark, first_source, runs } = self;
        let line = remark.line.map_or(String::new(), |line| format!(":{line}"));
        format!("{first_source}{line}: {}", counted(remark, *runs))
    }
}

/// For a remark that has no one place.
pub fn print_remark(remark: &Remark) {
    super::note(word_for(remark.kind), counted(remark, 1));
}

fn word_for(kind: RemarkKind) -> &'static str {
    if kind == RemarkKind::Note { "note" } else { "warning" }
}

fn counted(remark: &Remark, runs: u64) -> String {
    let extent = match (remark.count, runs) {
        (0, 1) => String::new(),
        (0, runs) => format!(" (in {runs} runs)"),
        (1, _) => " (once)".into(),
        (count, 1) => format!(" ({count} times)"),
        (count, runs) => format!(" ({count} times in {runs} runs)"),
    };
    format!("{}{extent}", remark.text)
}
