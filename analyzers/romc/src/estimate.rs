//! From a netlist to probabilities with error bars.

use serde::{Deserialize, Serialize};
use tracewright_schemas::config::SamplingMethod;
use tracewright_schemas::did_you_mean;

use crate::circuit::{Circuit, Literal, Net, Netlist};
use crate::exact;
use crate::plan::Plan;

const Z_95: f64 = 1.959963984540054;
pub(crate) const DEFAULT_SAMPLES: u64 = 1 << 20;
/// Without a budget: the most vectors that enumeration, or the pursuit of an error, may take.
const PATIENT_SAMPLES: u64 = 1 << 34;
const CHEAP_NODES: usize = 20_000;
const PATIENT_NODES: usize = 1_000_000;

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub method: SamplingMethod,
    /// The most vectors to evaluate, all told.
    pub samples: Option<u64>,
    /// Sample until every error is under this.
    pub error: Option<f64>,
    pub seed: u64,
    /// Report the inner nets too.
    pub nets: bool,
    /// The chance that an input is 1, by name. For the others it is one half.
    pub input_probabilities: Vec<(String, f64)>,
    /// The largest BDD to build.
    pub max_nodes: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum EstimateError {
    #[error("the netlist has no input `{name}`{hint}")]
    NoSuchInput { name: String, hint: String },
    #[error("{0}")]
    Setting(&'static str),
    #[error("`{0}` is too large to compute exactly; raise --max-nodes or --samples, or let --method auto sample it")]
    TooLarge(String),
    #[error("the responses do not fit the plan: {0}")]
    Responses(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub name: String,
    pub probability: f64,
    /// The standard error, widened for the few replicates so that 1.96 of it is a 95% interval.
    pub error: f64,
    pub low: f64,
    pub high: f64,
    /// Proved, never just observed.
    pub exact: bool,
    /// The gate inputs and outputs that the net drives.
    pub load: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimates {
    /// The vectors evaluated.
    pub samples: u64,
    pub outputs: Vec<Estimate>,
    pub nets: Vec<Estimate>,
}

/// A probability, and its error unless it is exact.
type Figure = (f64, Option<f64>);

pub(crate) fn named(net: &Net, (probability, error): Figure) -> Estimate {
    let [low, high] = [-Z_95, Z_95].map(|side| (probability + side * error.unwrap_or(0.0)).clamp(0.0, 1.0));
    Estimate {
        name: net.name.clone(),
        probability,
        error: error.unwrap_or(0.0),
        low,
        high,
        exact: error.is_none(),
        load: net.load,
    }
}

/// One root's figure, from the ones of each replicate.
pub(crate) fn figure(plan: &Plan, root: usize, ones: &[u64]) -> Figure {
    let (all, replicates) = (plan.vectors() as f64, plan.replicates as f64);
    let mean = ones.iter().map(|&ones| ones as f64).sum::<f64>() / all;
    // Agresti and Coull's interval keeps its width where no vector, or every vector, gave a one.
    let shrunk = (mean * all + 2.0) / (all + 4.0);
    let binomial = (shrunk * (1.0 - shrunk) / all).sqrt();
    if plan.exact[root] || plan.is_independent {
        return (mean, (!plan.exact[root]).then_some(binomial));
    }
    let freedom = replicates - 1.0;
    let variance =
        ones.iter().map(|&ones| (ones as f64 / plan.length as f64 - mean).powi(2)).sum::<f64>() / freedom / replicates;
    // Student's t over z, to within 1% from seven degrees of freedom on.
    let widening = 1.0 + 1.21 / freedom + 1.6 / (freedom * freedom);
    // Replicates can agree by luck while a rare one would differ by a few vectors.
    (mean, Some(widening * (variance + (2.0 / all).powi(2)).sqrt()))
}

pub(crate) fn input_chances(netlist: &Netlist, options: &Options) -> Result<Vec<f64>, EstimateError> {
    let mut chances = vec![0.5; netlist.circuit.inputs];
    for (name, chance) in &options.input_probabilities {
        let input = netlist.inputs().position(|input| input == name);
        chances[input.ok_or_else(|| EstimateError::NoSuchInput {
            name: name.clone(),
            hint: did_you_mean(name, netlist.inputs()),
        })?] = *chance;
    }
    if !chances.iter().all(|chance| (0.0..=1.0).contains(chance)) {
        Err(EstimateError::Setting("an input's probability must lie from 0 to 1"))
    } else if options.samples == Some(0) || options.error.is_some_and(|error| error.is_nan() || error <= 0.0) {
        Err(EstimateError::Setting("the samples and the error must be above zero"))
    } else {
        Ok(chances)
    }
}

pub(crate) fn plan(method: SamplingMethod, circuit: &Circuit, roots: &[Literal], samples: u64) -> Plan {
    match method {
        SamplingMethod::Mc => Plan::monte_carlo(circuit, roots, samples),
        SamplingMethod::Romc => Plan::romc(circuit, roots, samples),
        _ => Plan::parity(circuit, roots, samples),
    }
}

fn simulate(plan: &Plan, circuit: &Circuit, roots: &[Literal], seed: u64) -> Vec<Figure> {
    let ones = plan.run(circuit, roots, seed);
    (0..roots.len()).map(|root| figure(plan, root, &ones.iter().map(|ones| ones[root]).collect::<Vec<_>>())).collect()
}

pub fn estimate(netlist: &Netlist, options: &Options) -> Result<Estimates, EstimateError> {
    let chances = input_chances(netlist, options)?;
    let nets: Vec<&Net> = netlist.outputs.iter().chain(netlist.nets.iter().filter(|_| options.nets)).collect();
    let literals: Vec<Literal> = nets.iter().map(|net| net.literal).collect();
    let mut figures: Vec<Option<Figure>> = vec![None; nets.len()];
    if matches!(options.method, SamplingMethod::Auto | SamplingMethod::Exact) {
        let limit = options.max_nodes.unwrap_or(if options.method == SamplingMethod::Auto {
            CHEAP_NODES
        } else {
            PATIENT_NODES
        });
        let (cone, roots, inputs) = netlist.circuit.cone(&literals);
        let exact =
            exact::probabilities(&cone, &roots, &inputs.iter().map(|&input| chances[input]).collect::<Vec<_>>(), limit);
        figures = exact.into_iter().map(|probability| Some((probability?, None))).collect();
    }
    let (open, mut samples): (Vec<usize>, u64) = ((0..nets.len()).filter(|&net| figures[net].is_none()).collect(), 0);
    if let Some(&first) = open.first() {
        let (fair, renamed) = netlist.circuit.over_fair_coins(&chances);
        let (circuit, roots, _) = fair.cone(
            &open
                .iter()
                .map(|&net| renamed[literals[net].node()].negated_if(literals[net].is_negated()))
                .collect::<Vec<_>>(),
        );
        let sampled = match options.method {
            SamplingMethod::Exact => {
                let plan = Plan::exhaustive(&circuit, &roots, options.samples.unwrap_or(PATIENT_SAMPLES));
                let plan = plan.ok_or_else(|| EstimateError::TooLarge(nets[first].name.clone()))?;
                samples = plan.vectors();
                simulate(&plan, &circuit, &roots, options.seed)
            }
            _ => sample(&circuit, &roots, options, &mut samples),
        };
        open.iter().zip(sampled).for_each(|(&net, figure)| figures[net] = Some(figure));
    }
    let mut outputs: Vec<Estimate> =
        nets.iter().zip(figures.into_iter().flatten()).map(|(net, figure)| named(net, figure)).collect();
    Ok(Estimates { samples, nets: outputs.split_off(netlist.outputs.len()), outputs })
}

fn sample(circuit: &Circuit, roots: &[Literal], options: &Options, spent: &mut u64) -> Vec<Figure> {
    let budget = options.samples.unwrap_or(if options.error.is_some() { PATIENT_SAMPLES } else { DEFAULT_SAMPLES });
    let mut samples = if options.error.is_some() { budget.min(1 << 12) } else { budget };
    loop {
        let plan = plan(options.method, circuit, roots, samples);
        let figures = simulate(&plan, circuit, roots, options.seed.wrapping_add(*spent));
        *spent += plan.vectors();
        let excess =
            figures.iter().filter_map(|figure| figure.1).fold(0.0, f64::max) / options.error.unwrap_or(f64::INFINITY);
        // Each round starts afresh, since a larger code is not an extension of a smaller one.
        let next = samples
            .saturating_mul(((excess * excess).min(16.0) as u64 + 1).next_power_of_two().min(16))
            .min(budget - *spent);
        if excess < 1.0 || next <= samples {
            return figures;
        }
        samples = next;
    }
}
