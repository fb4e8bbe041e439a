//! Simulators inside the binary.

use std::sync::Arc;

use anyhow::Result;
use tracewright_northstar::{Fault, Simulator};
use tracewright_romc::ToggleSimulator;
use tracewright_run::{Analysis, Stream};
use tracewright_schemas::run::Run;
use tracewright_schemas::template::Template;
use tracewright_trace::Close;

use super::{JobResult, Task};
use crate::shell;

#[derive(Clone)]
pub(in crate::search) enum Builtin {
    NorthStar(Option<Fault>),
    /// With the vectors of one run.
    Netlist(Arc<ToggleSimulator>, u64),
}

impl Builtin {
    pub(super) fn run(&self, task: &Task, analysis: &Arc<Analysis>) -> Result<JobResult> {
        let (template, mut run): (Template, _) =
            (serde_json::from_value(task.invocation.document.clone())?, Run::default());
        match self {
            Builtin::Netlist(netlist, vectors) => {
                (run.summary.source, run.summary.coverage) =
                    ("netlist".into(), vec![netlist.run(&template, *vectors, task.seed.into())?]);
            }
            // The trace takes the path that any other would.
            Builtin::NorthStar(fault) => {
                let mut stream = Stream::new(analysis, "northstar");
                stream.feed(Simulator::new(&template, *fault)?.trace(task.seed.into()).as_bytes());
                run = stream.finish(Close::Clean).pop().unwrap_or_default();
                if run.summary.violated() > 0 {
                    let (weights, seed) = (task.invocation.document.to_string(), task.seed.to_string());
                    let planted = fault.iter().flat_map(|fault| ["--fault", fault.name()]);
                    let words = ["tracewright", "northstar", "--seed", &seed, "--out", "-"]
                        .into_iter()
                        .chain(planted)
                        .chain(["--template", &weights]);
                    run.summary.reproduce = Some(format!(
                        "{} | {}",
                        shell::words(words),
                        crate::reproduce::check_command(&analysis.spec, "-")
                    ));
                }
            }
        }
        (run.summary.name, run.summary.template, run.summary.seed) =
            (task.name.clone(), Some(task.invocation.label.clone()), Some(task.seed.to_string()));
        Ok(JobResult { run: Some(run), ..JobResult::default() })
    }
}
