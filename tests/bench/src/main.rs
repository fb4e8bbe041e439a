//! The parts of the benchmarks that must run inside one process. The scripts beside this crate call it,
//! run the peers, and print the tables.

mod campaigns;
mod papers;
mod pipeline;
mod problems;
mod samplers;
mod spaces;

use anyhow::Result;
use clap::Parser;

use crate::problems::Problem;

#[derive(Parser)]
enum Command {
    /// Search a design space, given as JSON.
    Explore {
        config: String,
    },
    /// Write a trace of about this many events.
    Pipeline {
        events: u64,
        addresses: u64,
        out: std::path::PathBuf,
    },
    Samplers {
        netlist: std::path::PathBuf,
        samples: u64,
        seeds: u64,
    },
    /// Run a campaign, given as JSON, for each seed.
    Campaigns {
        problem: String,
        config: String,
        first_seed: u64,
        seeds: u64,
        judging_runs: u64,
    },
    /// Answer a peer's requests for runs.
    Serve {
        problem: String,
        target: Option<String>,
    },
    /// One row of the CDG paper's tables.
    Tables {
        method: String,
        runs: u64,
        directions: usize,
    },
    Rosenbrock {
        method: String,
    },
    SurrogateClosure {
        budget: usize,
    },
}

/// This thread's time on a CPU. The optimizers use no other thread.
fn cpu_seconds() -> Result<f64> {
    let counters = std::fs::read_to_string("/proc/thread-self/schedstat")?;
    Ok(counters.split(' ').next().unwrap_or_default().parse::<f64>()? / 1e9)
}

fn main() -> Result<()> {
    let northstar = || Problem::named("northstar", None);
    let result = match Command::parse() {
        Command::Campaigns { problem, config, first_seed, seeds, judging_runs } => {
            let config: tracewright_schemas::config::CampaignConfig = serde_json::from_str(&config)?;
            let problem = Problem::named(&problem, config.targets.first().cloned())?;
            campaigns::run(&problem, &config, first_seed..first_seed + seeds, judging_runs)?
        }
        Command::Explore { config } => spaces::explore(&config)?,
        Command::Pipeline { events, addresses, out } => return pipeline::write(events, addresses, &out),
        Command::Samplers { netlist, samples, seeds } => samplers::variances(&netlist, samples, seeds)?,
        Command::Serve { problem, target } => return campaigns::serve(&Problem::named(&problem, target)?),
        Command::Tables { method, runs, directions } => papers::tables(&northstar()?, &method, runs, directions)?,
        Command::Rosenbrock { method } => papers::noisy_rosenbrock(&method)?,
        Command::SurrogateClosure { budget } => papers::surrogate_closure(&northstar()?, budget)?,
    };
    println!("{result}");
    Ok(())
}
