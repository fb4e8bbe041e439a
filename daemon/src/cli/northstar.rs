use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use rand::{RngExt, SeedableRng};
use tracewright_northstar::{Fault, Simulator};
use tracewright_optimizer::Random;

use super::{Status, finish};
use crate::{files, present};

pub fn fault_parser() -> impl TypedValueParser<Value = Fault> {
    PossibleValuesParser::new(Fault::NAMED.map(|(name, _)| name)).try_map(|name| name.parse::<Fault>())
}

#[derive(Args)]
pub struct Northstar {
    /// A template's JSON file, or the JSON itself [default: uniform weights].
    #[arg(long, value_name = "FILE")]
    template: Option<PathBuf>,
    #[arg(long, value_name = "N", default_value_t = 1)]
    runs: u64,
    /// The first run's seed. The others' follow from it, and each trace states its own.
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// Plant a bug.
    #[arg(long, value_name = "NAME", value_parser = fault_parser())]
    fault: Option<Fault>,
    /// A folder for one trace a run, or - to stream them.
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Northstar {
    pub fn run(self, json: bool) -> Result<Status> {
        let (template, label) = match &self.template {
            None => (Default::default(), "uniform".into()),
            Some(text) if text.as_os_str().as_encoded_bytes().starts_with(b"{") => {
                (serde_json::from_str(&text.to_string_lossy()).context("--template")?, "inline".into())
            }
            Some(path) => (
                files::read_json(path)?,
                path.file_stem().unwrap_or_default().to_string_lossy().replace(char::is_control, " "),
            ),
        };
        let simulator = Simulator::new(&template, self.fault)
            .with_context(|| self.template.clone().unwrap_or_default().display().to_string())?;
        let is_streamed = files::is_stdin(&self.out);
        ensure!(!(is_streamed && json), "with --json, the traces need a folder");
        if !is_streamed {
            std::fs::create_dir_all(&self.out).with_context(|| format!("cannot make {}", self.out.display()))?;
        }
        // Seeds that merely counted up would give neighbouring values of --seed nearly the same runs.
        let seeds =
            [self.seed].into_iter().chain(Random::seed_from_u64(self.seed).random_iter::<u64>().map(|seed| seed >> 11));
        let digits = self.runs.to_string().len().max(4);
        for (number, seed) in (1..=self.runs).zip(seeds) {
            let name = format!("{label}_{}_{number:0digits$}", self.seed);
            let trace = format!("# run: {name}\n# template: {label}\n{}", simulator.trace(seed));
            if is_streamed {
                std::io::stdout().lock().write_all(trace.as_bytes()).map_err(present::stream_error)?;
            } else {
                std::fs::write(self.out.join(name + ".csv"), trace)
                    .with_context(|| format!("cannot write into {}", self.out.display()))?;
            }
        }
        let text = if is_streamed {
            String::new()
        } else {
            format!("wrote {} trace(s) to {}\n", self.runs, self.out.display())
        };
        finish(json, &serde_json::json!({"runs": self.runs}), &text)
    }
}
