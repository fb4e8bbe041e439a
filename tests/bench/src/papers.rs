//! The papers' own experiments, with their own settings.

use anyhow::{Result, bail};
use rand::prelude::*;
use rayon::prelude::*;
use serde_json::{Value, json};
use tracewright_optimizer::Random;
use tracewright_optimizer::continuous::{
    Descent, Dnnaif, History, ImplicitFiltering, Inputs, Maximizer, Point, Stencil, softmax,
};
use tracewright_optimizer::surrogate::Network;

use crate::problems::Problem;

/// Runs until the method converges or has had `most` points.
fn maximize(
    maximizer: &mut Maximizer,
    most: usize,
    random: &mut Random,
    mut value: impl FnMut(&Point, &mut Random) -> Result<f64>,
) -> Result<usize> {
    let mut history = History::default();
    loop {
        let done = history.points.len();
        maximizer.step(&mut history, random)?;
        if history.points.len() == done || done >= most {
            return Ok(done);
        }
        for entry in done..history.points.len().min(most) {
            history.values[entry] = Some(value(&history.points[entry], random)?);
        }
    }
}

/// Tables 2, 4 and 5 of the CDG paper: the true probability and the iterations, for 25 seeds.
pub fn tables(problem: &Problem, method: &str, runs: u64, directions: usize) -> Result<Value> {
    let sizes = problem.directives.sizes();
    let template = |point: &Point| problem.directives.template(&softmax(point.as_slice(), &sizes));
    let one = |seed: u64| {
        let start = Point::zeros(sizes.iter().sum());
        let (mut maximizer, most) = match method {
            "if" => {
                let stencil = Stencil { directions, first_size: 50.0, last_size: 1e-3, shrink: 0.5 };
                (Maximizer::ImplicitFiltering(ImplicitFiltering::new(start, stencil)), 50 * directions + 1)
            }
            "descent" | "bfgs" => {
                (Maximizer::Descent(Descent::new(start, directions, 5.0, method == "bfgs")), usize::MAX)
            }
            _ => bail!("the paper has no table for `{method}`"),
        };
        let points = maximize(&mut maximizer, most, &mut Random::seed_from_u64(seed), |point, random| {
            let template = template(point);
            let hits =
                (0..runs).map(|_| problem.hits_target(&template, random.random_range(0..1 << 31)).map(u64::from));
            Ok(hits.sum::<Result<u64>>()? as f64 / runs as f64)
        })?;
        Ok(
            json!({"probability": problem.true_probability(&template(maximizer.best()), 10_000)?, "iterations": points / directions}),
        )
    };
    Ok((0..25u64).into_par_iter().map(one).collect::<Result<Vec<Value>>>()?.into())
}

fn rosenbrock(point: &Point) -> f64 {
    (1.0 - point[0]).powi(2) + 100.0 * (point[1] - point[0].powi(2)).powi(2)
}

/// Section 5.1 of the DNNAIF paper: the true gap after 110 evaluations with unit noise, for 25 seeds.
pub fn noisy_rosenbrock(method: &str) -> Result<Value> {
    const EVALUATIONS: usize = 110;
    let normal = |random: &mut Random| (0..12).map(|_| random.random::<f64>()).sum::<f64>() - 6.0;
    let noisy = |point: &Point, random: &mut Random| normal(random) - rosenbrock(point);
    let one = |seed: u64| {
        let (mut random, start) = (Random::seed_from_u64(seed), Point::from_vec(vec![-6.0, 6.0]));
        let filtering = |directions| {
            ImplicitFiltering::new(
                start.clone(),
                Stencil { directions, first_size: 30.0, last_size: 1e-3, shrink: 0.9 },
            )
        };
        let mut maximizer = match method {
            "if" => Maximizer::ImplicitFiltering(filtering(11)),
            "dnnaif" => Maximizer::Dnnaif(Box::new(Dnnaif::new(filtering(10), Inputs::Plain, None))),
            "surrogate" => {
                // Sample about the present point, fit, and climb the network with no trust region.
                let (mut centre, mut examples, mut network) = (start, Vec::new(), None);
                while examples.len() < EVALUATIONS {
                    for spread in [0.0].into_iter().chain([1.0; 10]) {
                        let point = centre.map(|value| value + spread * normal(&mut random));
                        examples.push((point.clone(), noisy(&point, &mut random)));
                    }
                    let network = network.get_or_insert_with(|| Network::new(&examples, &mut random));
                    network.train(&examples, &mut random);
                    for length in (0..10).map(|step| 0.7f64.powi(step)) {
                        let next = &centre + network.gradient(&centre).normalize() * length;
                        centre = if network.predict(&next) > network.predict(&centre) { next } else { centre };
                    }
                }
                return Ok(examples
                    .iter()
                    .max_by(|a, b| a.1.total_cmp(&b.1))
                    .map_or(f64::NAN, |(point, _)| rosenbrock(point)));
            }
            _ => bail!("the paper has no experiment for `{method}`"),
        };
        maximize(&mut maximizer, EVALUATIONS, &mut random, |point, random| Ok(noisy(point, random)))?;
        Ok(rosenbrock(maximizer.best()))
    };
    Ok((0..25u64).into_par_iter().map(one).collect::<Result<Vec<f64>>>()?.into())
}

/// Section 5.2's third contestant: the runs after which templates that only follow the network have hit
/// every bin, or `budget` if they have not.
pub fn surrogate_closure(problem: &Problem, budget: usize) -> Result<Value> {
    let sizes = problem.directives.sizes();
    let one = |seed: u64| {
        let mut random = Random::seed_from_u64(seed);
        let (mut centre, mut network) = (Point::zeros(sizes.iter().sum()), None);
        let (mut runs, mut runs_hit): (Vec<(Point, Vec<usize>)>, _) = (Vec::new(), vec![0.0f64; 80]);
        while runs.len() < budget && runs_hit.iter().filter(|&&runs| runs > 0.0).count() < 54 {
            let mut near = |centre: &Point| centre.map(|value| value + random.random_range(-1.7..1.7));
            let points: Vec<Point> = (0..20).map(|_| near(&centre)).collect();
            let candidates: Vec<Point> = (0..200).map(|_| near(&centre)).collect();
            for shares in points.iter().map(|point| softmax(point.as_slice(), &sizes)) {
                let counts = problem.run(&problem.directives.template(&shares), random.random())?.counts;
                let hit: Vec<usize> = (0..counts.len()).filter(|&bin| counts[bin] > 0).collect();
                hit.iter().for_each(|&bin| runs_hit[bin] += 1.0);
                runs.push((shares.into(), hit));
            }
            let examples: Vec<(Point, f64)> = runs
                .iter()
                .map(|(shares, hit)| (shares.clone(), hit.iter().map(|&bin| 1.0 / runs_hit[bin]).sum()))
                .collect();
            let network = network.get_or_insert_with(|| Network::new(&examples, &mut random));
            network.train(&examples, &mut random);
            let scored =
                candidates.into_iter().map(|point| (network.predict(&softmax(point.as_slice(), &sizes).into()), point));
            centre = scored.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(centre, |(_, point)| point);
        }
        Ok(json!({"searched": runs.len(), "open": 54 - runs_hit.iter().filter(|&&runs| runs > 0.0).count()}))
    };
    Ok((0..25u64).into_par_iter().map(one).collect::<Result<Vec<Value>>>()?.into())
}
