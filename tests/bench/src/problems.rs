//! Simulators to optimise, each with a hard bin.

use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rand::distr::weighted::WeightedIndex;
use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_coverage::{Format, Importer};
use tracewright_folcsl::{RuleSet, Source};
use tracewright_schemas::coverage::{Bin, Hits, Model, matches_pattern};
use tracewright_schemas::template::{Directives, Template};

pub struct Problem {
    pub directives: Directives,
    pub target: String,
    simulator: Simulator,
}

enum Simulator {
    NorthStar(Arc<Model>),
    /// The product of two numbers from one distribution over a hundred intervals.
    Multiply(Arc<Model>),
    /// A store buffer that is hard to fill, beside two directives that do nothing.
    Buffer(Arc<Model>),
    Rtl(PathBuf),
}

fn directives(directives: &[(&str, &str)]) -> Directives {
    Directives(
        directives
            .iter()
            .map(|(name, values)| (name.to_string(), values.split(' ').map(String::from).collect()))
            .collect(),
    )
}

fn model(names: impl Iterator<Item = String>) -> Arc<Model> {
    Arc::new(names.map(|name| Bin::goal("bins", name)).collect::<Vec<_>>().into())
}

impl Problem {
    /// `rtl` takes the Verilated binary and its directives from `RTL_BINARY` and `RTL_DIRECTIVES`.
    pub fn named(name: &str, target: Option<String>) -> Result<Problem> {
        let (directives, hard_bin, simulator) = match name {
            "northstar" => {
                let rules = RuleSet::compile(
                    vec![Source::new("northstar.fol", tracewright_northstar::RULES)],
                    &Default::default(),
                )?;
                (
                    tracewright_northstar::directives(),
                    "pipes/Cm2,Nop,0,1,0",
                    Simulator::NorthStar(rules.model().clone()),
                )
            }
            "multiply" => {
                let intervals =
                    Directives([("interval".into(), (0..100).map(|value| value.to_string()).collect())].into());
                (intervals, "product/99", Simulator::Multiply(model((0..100).map(|bin| format!("product/{bin}")))))
            }
            "buffer" => {
                let knobs = [
                    ("op", "load store fence idle"),
                    ("size", "byte word line"),
                    ("drain", "fast slow stall"),
                    ("colour", "a b c d e"),
                    ("mood", "x y z"),
                ];
                let bins = (0..=12)
                    .flat_map(|depth| ["load", "store", "fence", "idle"].map(|op| format!("buffer/{depth},{op}")));
                (directives(&knobs), "buffer/12,fence", Simulator::Buffer(model(bins)))
            }
            "rtl" => {
                let variable = |name| std::env::var(name).with_context(|| format!("{name} is not set"));
                (
                    serde_json::from_str(&variable("RTL_DIRECTIVES")?)?,
                    "*",
                    Simulator::Rtl(variable("RTL_BINARY")?.into()),
                )
            }
            _ => bail!("there is no problem `{name}`"),
        };
        Ok(Problem { directives, target: target.unwrap_or(hard_bin.into()), simulator })
    }

    pub fn run(&self, template: &Template, seed: u64) -> Result<Hits> {
        let mut random = Pcg64::seed_from_u64(seed);
        let choosers = || {
            template
                .directives
                .values()
                .map(|weights| WeightedIndex::new(weights.values()))
                .collect::<Result<Vec<_>, _>>()
        };
        let (model, counts) = match &self.simulator {
            Simulator::NorthStar(model) => (model, tracewright_northstar::Simulator::new(template, None)?.pipes(seed)),
            Simulator::Multiply(model) => {
                let choosers = choosers()?;
                let [x, y] =
                    [(); 2].map(|()| (choosers[0].sample(&mut random) as f64 + random.random::<f64>()) / 100.0);
                (model, (0..100).map(|bin| u64::from(bin == (x * y * 100.0) as usize)).collect())
            }
            Simulator::Buffer(model) => {
                let (choosers, mut counts, mut depth) = (choosers()?, vec![0; 52], 0usize);
                for _ in 0..40 {
                    let [op, size, drain] = [0, 1, 2].map(|directive| choosers[directive].sample(&mut random));
                    counts[4 * depth + op] += 1;
                    depth = [depth, depth + 1 + size / 2, 0, depth][op]
                        .saturating_sub([1, usize::from(op == 3), 0][drain])
                        .min(12);
                }
                (model, counts)
            }
            Simulator::Rtl(binary) => return run_rtl(binary, template, seed),
        };
        Ok(Hits { model: model.clone(), counts })
    }

    pub fn hits_target(&self, template: &Template, seed: u64) -> Result<bool> {
        Ok(self.run(template, seed)?.iter().any(|(bin, hits)| hits > 0 && matches_pattern(&self.target, &bin.name)))
    }

    /// On seeds that no search can have used, since theirs have 31 bits.
    pub fn true_probability(&self, template: &Template, runs: u64) -> Result<f64> {
        let hits =
            (0..runs).map(|run| self.hits_target(template, (1 << 31) + run).map(u64::from)).sum::<Result<u64>>()?;
        Ok(hits as f64 / runs as f64)
    }
}

fn run_rtl(binary: &PathBuf, template: &Template, seed: u64) -> Result<Hits> {
    let output = Command::new(binary)
        .args(template.plusargs())
        .arg(format!("+seed={seed}"))
        .arg("+coverage=/dev/stdout")
        .output()?;
    ensure!(output.status.success(), "the simulator failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(Importer::default().read(Format::Verilator, &output.stdout)?.hits)
}
