use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_romc::{Estimates, Netlist, Options, OutsidePlan, estimate};
use tracewright_schemas::config::SamplingMethod::{self, Auto, Exact, Mc, Parity, Romc};

fn read(text: &str) -> Netlist {
    Netlist::read(text.replace("; ", "\n").as_bytes()).unwrap()
}

fn run(netlist: &Netlist, method: SamplingMethod, samples: u64, seed: u64) -> Estimates {
    let result = estimate(netlist, &Options { method, samples: Some(samples), seed, ..Options::default() }).unwrap();
    assert!(result.samples <= samples);
    result
}

fn exact(netlist: &Netlist) -> Vec<f64> {
    run(netlist, Exact, 1, 0).outputs.iter().map(|output| output.probability).collect()
}

/// A random circuit rich in multiplexers, and the chance of each of its nets by trying every vector.
fn random_circuit(inputs: usize, gates: usize, chances: &[f64], random: &mut Pcg64) -> (Netlist, Vec<(String, f64)>) {
    let mut text: String = (0..inputs).map(|net| format!("INPUT(n{net})\n")).collect();
    let mut tables: Vec<Vec<bool>> =
        (0..inputs).map(|input| (0..1 << inputs).map(|row: usize| row >> input & 1 == 1).collect()).collect();
    let mut unused: Vec<usize> = (0..inputs).collect();
    for net in inputs..inputs + gates {
        unused.shuffle(random);
        let [a, b, c] =
            [(); 3].map(|()| unused.pop_if(|_| random.random_bool(0.7)).unwrap_or_else(|| random.random_range(0..net)));
        type Gate = fn(bool, bool, bool) -> bool;
        let kinds: [(&str, Gate); 6] = [
            ("NAND", |a, b, c| !(a && b && c)),
            ("or", |a, b, c| a || b || c),
            ("XNOR", |a, b, c| !(a ^ b ^ c)),
            ("LUT 0xca", |a, b, c| if c { b } else { a }),
            ("LUT 0xca", |a, b, c| if c { b } else { a }),
            ("LUT 0xe8", |a, b, c| a && b || c && (a || b)),
        ];
        let (kind, function) = kinds.choose(random).unwrap();
        text += &format!("n{net} = {kind} (n{a}, n{b}, n{c})\n");
        tables.push((0..1 << inputs).map(|row| function(tables[a][row], tables[b][row], tables[c][row])).collect());
        unused.push(net);
    }
    unused.iter().for_each(|net| text += &format!("OUTPUT(n{net})\n"));
    let weight = |row: usize| {
        (0..inputs)
            .map(|input| {
                chances.get(input).map_or(0.5, |&chance| if row >> input & 1 == 1 { chance } else { 1.0 - chance })
            })
            .product::<f64>()
    };
    let weights: Vec<f64> = (0..1 << inputs).map(weight).collect();
    let truth = tables.iter().enumerate().map(|(net, table)| {
        (format!("n{net}"), table.iter().zip(&weights).filter(|row| *row.0).map(|row| row.1).sum())
    });
    (read(&text), truth.collect())
}

fn truth_of(truth: &[(String, f64)], name: &str) -> f64 {
    truth.iter().find(|(net, _)| net == name).unwrap().1
}

#[test]
fn whatever_is_called_exact_equals_exhaustive_simulation() {
    let (mut random, mut tied) = (Pcg64::seed_from_u64(1), 0);
    for case in 0..300 {
        let (inputs, gates) = (random.random_range(1..12), random.random_range(1..14));
        let (netlist, truth) = random_circuit(inputs, gates, &[], &mut random);
        for (method, samples) in
            [Auto, Exact, Romc, Parity].into_iter().flat_map(|method| [(method, 1 << inputs), (method, 128)])
        {
            let options =
                Options { method, samples: Some(samples), seed: case, nets: case % 3 == 0, ..Options::default() };
            let result = estimate(&netlist, &options).unwrap();
            tied += u32::from(method == Romc && samples == 1 << inputs && result.samples < samples / 2);
            for net in result.outputs.iter().chain(&result.nets) {
                assert!(
                    net.exact && net.probability == truth_of(&truth, &net.name)
                        || !net.exact && net.error > 0.0 && samples < 1 << inputs,
                    "case {case}: {net:?}"
                );
            }
        }
    }
    assert!(tied > 50);
}

#[test]
fn intervals_cover_the_exact_value_about_as_often_as_they_say() {
    for method in [Mc, Romc, Parity] {
        let (mut random, mut outcomes) = (Pcg64::seed_from_u64(2), Vec::new());
        for case in 0..40 {
            let chances = if case % 2 == 0 { vec![0.1, 0.75] } else { Vec::new() };
            let (netlist, truth) = random_circuit(14, 25, &chances, &mut random);
            let input_probabilities: Vec<_> =
                chances.iter().enumerate().map(|(input, &chance)| (format!("n{input}"), chance)).collect();
            for seed in 0..15 {
                let options = Options {
                    method,
                    samples: Some(500 << (seed % 4)),
                    seed,
                    input_probabilities: input_probabilities.clone(),
                    ..Options::default()
                };
                let sampled = estimate(&netlist, &options).unwrap().outputs.into_iter().filter(|output| !output.exact);
                outcomes
                    .extend(sampled.map(|output| (output.low..=output.high).contains(&truth_of(&truth, &output.name))));
            }
            let exact = estimate(&netlist, &Options { input_probabilities, ..Options::default() }).unwrap().outputs;
            assert!(exact.iter().all(|output| (output.probability - truth_of(&truth, &output.name)).abs() < 1e-9));
        }
        let share = outcomes.iter().filter(|&&covered| covered).count() as f64 / outcomes.len() as f64;
        assert!(outcomes.len() > 500 && share > 0.93, "{method:?}: {share} of {}", outcomes.len());
    }
}

#[test]
fn the_papers_figure_1_is_exact_in_four_samples() {
    let netlist = read(
        "INPUT(a); INPUT(b); INPUT(c); INPUT(d); OUTPUT(z); na = NOT(a); nd = NOT(d); p = AND(na, b); q = AND(a, c, d); r = AND(a, c, nd); z = OR(p, q, r)",
    );
    let result = run(&netlist, Romc, 16, 0);
    assert_eq!((result.samples, result.outputs[0].probability, result.outputs[0].exact), (4, 0.5, true));
}

#[test]
fn the_papers_figure_4_has_its_stated_variances() {
    let netlist = read("INPUT(c); INPUT(d); INPUT(a); INPUT(b); OUTPUT(z); g = AND(c, d); h = OR(b, g); z = XOR(a, h)");
    let variance = |method| {
        (0..4000).map(|seed| (run(&netlist, method, 4, seed).outputs[0].probability - 0.5).powi(2)).sum::<f64>()
            / 4000.0
    };
    assert!((variance(Mc) - 1.0 / 16.0).abs() < 0.005);
    assert!((variance(Romc) - 6.0 / 256.0).abs() < 0.002);
}

#[test]
fn a_wide_multiplexer_ties_its_two_sides() {
    let inputs: String = (0..9)
        .map(|bit| format!("INPUT(a{bit}); INPUT(b{bit}); p{bit} = AND(s, a{bit}); q{bit} = NOR(s, b{bit}); "))
        .collect();
    let all = |side| (0..9).map(|bit| format!("{side}{bit}")).collect::<Vec<_>>().join(", ");
    let netlist = read(&format!("INPUT(s); OUTPUT(z); {inputs}z = OR({}, {})", all("p"), all("q")));
    let result = run(&netlist, Romc, 1 << 12, 0);
    assert_eq!((result.samples, result.outputs[0].probability), (1 << 10, 511.0 / 512.0));
}

#[test]
fn an_error_can_be_asked_for() {
    let (netlist, _) = random_circuit(16, 30, &[], &mut Pcg64::seed_from_u64(3));
    let result = estimate(&netlist, &Options { method: Mc, error: Some(0.001), ..Options::default() }).unwrap();
    assert!(result.outputs.iter().all(|output| output.error < 0.001) && result.samples < 1 << 21);
}

#[test]
fn an_outside_simulators_responses_give_our_own_estimate_and_no_vector_repeats() {
    let names: Vec<String> = (0..14).map(|input| format!("x{input}")).collect();
    let netlist = read(&format!(
        "{}OUTPUT(y); y = XOR(g, {}); g = AND(x0, x1)",
        names.iter().map(|name| format!("INPUT({name}); ")).collect::<String>(),
        names[2..].join(", ")
    ));
    let options = Options { method: Romc, samples: Some(4096), seed: 5, ..Options::default() };
    let (plan, mut vectors) = (OutsidePlan::new(&netlist, &options).unwrap(), Vec::new());
    plan.for_each_vector(|vector| {
        vectors.push(vector.to_vec());
        Ok::<(), ()>(())
    })
    .unwrap();
    let respond = |vector: &&Vec<bool>| vector[2..].iter().fold(vector[0] && vector[1], |odd, bit| odd ^ bit);
    let ones: Vec<u64> = vectors
        .chunks(plan.shape().1 as usize)
        .map(|replicate| replicate.iter().filter(respond).count() as u64)
        .collect();
    assert_eq!(plan.estimate(|_| Some(ones.clone())).unwrap(), estimate(&netlist, &options).unwrap());
    assert_eq!(vectors.iter().collect::<std::collections::HashSet<_>>().len(), 4096);
}

#[test]
fn each_format_reads_its_oddities() {
    assert_eq!(
        exact(&read("OUTPUT(a); OUTPUT(y); y = and(q, a, a) # early; q = DFF(k); k = vdd; INPUT(a)")),
        [0.5, 0.25, 1.0]
    );
    let blif = ".model m; .inputs a \\;  b; .inputs c; .outputs off zero one; .area 3; .latch off q re clk 2; .names a b q off; 11- 0; --1 0; .names zero; .names one; 1; .exdc; .names a off; 1 1";
    assert_eq!(exact(&read(blif)), [0.375, 0.0, 1.0, 0.375]);
    let text = read("aag 4 2 1 2 1; 2; 4; 6 9; 8; 1; 8 2 5; i0 x; o0 y; c; o0 not_a_symbol");
    let binary = Netlist::read(b"aig 4 2 1 2 1\n9\n8\n1\n\x03\x03i0 x\no0 y\n").unwrap();
    assert_eq!(run(&text, Exact, 1, 0), run(&binary, Exact, 1, 0));
    assert_eq!((exact(&text), text.inputs().collect::<Vec<_>>()), (vec![0.25, 1.0, 0.75], vec!["x", "i1", "l0"]));
}

#[test]
fn what_is_no_netlist_is_refused_with_its_line() {
    for (text, expected) in [
        ("INPUT(a); OUTPUT(x); x = AND(a, y); y = NOT(x)", "line 3: `x` depends on itself"),
        ("OUTPUT(x); x = AND(x, x)", "line 2: `x` depends on itself"),
        ("INPUT(a); OUTPUT(x); x = AND(a, ghost)", "line 3: `ghost` is used, but nothing drives it"),
        ("INPUT(a); OUTPUT(a); a = NOT(a)", "line 3: `a` is already driven at line 1"),
        ("INPUT(a); x = MAJ(a, a)", "line 2: there is no gate `MAJ`"),
        ("<html>; <title>404</title>", "line 1: this is no .bench"),
        ("# nothing", "line 1: the netlist has no outputs"),
        (".inputs a; .outputs y; .names a y; 11 1", "line 4: expected 1 of"),
        (".outputs y; .subckt adder y=y", "line 2: `.subckt` is not supported"),
        ("aig 3 2 0 1 1; 6; ", "line 3: the binary gates are cut short"),
    ] {
        let error = Netlist::read(text.replace("; ", "\n").as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn a_chain_a_million_gates_deep_overflows_no_stack() {
    let chain: String = (0..1_000_000)
        .rev()
        .map(|net| format!("n{} = XOR(n{net}, {})\n", net + 1, ["a", "b", "a", "b", "c"][net % 5]))
        .collect();
    let netlist = read(&format!("INPUT(n0)\nINPUT(a)\nINPUT(b)\nINPUT(c)\nOUTPUT(n1000000)\n{chain}"));
    for method in [Auto, Romc] {
        assert_eq!(run(&netlist, method, 64, 0).outputs[0].probability, 0.5);
    }
}

#[test]
#[ignore = "needs the public netlists in TRACEWRIGHT_CORPUS"]
fn corpus_netlists_are_read_and_agree_across_formats() {
    let folder = std::path::PathBuf::from(std::env::var_os("TRACEWRIGHT_CORPUS").unwrap()).join("netlists");
    let file = |name: &std::path::Path| Netlist::read(&std::fs::read(folder.join(name)).unwrap());
    for path in folder
        .read_dir()
        .unwrap()
        .flat_map(|set| set.unwrap().path().read_dir().unwrap())
        .map(|entry| entry.unwrap().path())
    {
        assert_eq!(file(&path).is_err(), path.ends_with("s208.1.bench"), "{path:?}");
        if path.extension().unwrap() == "aig" {
            let sampled = |path| {
                run(&file(path).unwrap(), Mc, 5000, 1)
                    .outputs
                    .iter()
                    .map(|output| output.probability)
                    .collect::<Vec<_>>()
            };
            assert_eq!(sampled(&path), sampled(&path.with_extension("blif")), "{path:?}");
        }
    }
    let exact_of = |name: &str| exact(&file(name.as_ref()).unwrap());
    assert_eq!(exact_of("iscas85/c17.bench"), [18.0 / 32.0; 2]);
    assert_eq!(exact_of("iscas85/c432.bench"), exact_of("blif/C432.blif"));
}
