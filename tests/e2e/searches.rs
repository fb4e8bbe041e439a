//! `optimize`, with simulators of every kind.

use serde_json::{Value, json};

use crate::support::{Scratch, eventually};

const DNNAIF: &str = "method = 'dnnaif'\nbudget = 250\ntargets = ['pipes/Cm2,Nop,*']\nsimulator.builtin = 'northstar'";

/// Hits `g/deep` with the cube of `op_write`'s share. `color` does nothing.
pub const SIMULATOR: &str = r#"
for argument; do case $argument in +op_write=*) w=${argument#*=};; +seed=*) RANDOM=${argument#*=};; +out=*) out=${argument#*=};; esac; done
printf 'bin,hits\ng/any,1\ng/deep,%d\n' $((RANDOM % 10000 < w && RANDOM % 10000 < w && RANDOM % 10000 < w)) > "$out/bins.csv"
"#;
pub const COMMAND: &str = "command = ['bash', 'sim.sh', '{plusargs}', '+seed={seed}', '+out={out}']";
pub const DIRECTIVES: &str = "directives = { op = ['read', 'write', 'idle'], color = ['red', 'blue'] }";

fn campaign(scratch: &Scratch, script: &str, simulator: &str) {
    scratch.write("sim.sh", script);
    scratch.write("pattern.yaml", "writes: {op.write}\n");
    let settings = "budget = 300\nseed = 1\ntargets = ['g/deep']\npattern = 'pattern.yaml'";
    scratch.write("c.toml", format!("{settings}\n{DIRECTIVES}\n[simulator]\n{COMMAND}\n{simulator}"));
}

#[test]
fn a_command_campaign_finds_the_weight_that_matters() {
    let scratch = Scratch::new();
    campaign(&scratch, SIMULATOR, "jobs = 2");
    let report = scratch.run("optimize --json c.toml").exits(0).json();
    assert_eq!(report["runs"], 300);
    assert!(report["best"]["directives"]["op"]["write"].as_f64().unwrap() > 0.85, "{report}");
    assert!(report["best"]["low"].as_f64().unwrap() > 0.5, "{report}");
    for (extension, text) in [("plusargs", "+op_write="), ("svh", "op dist {"), ("yaml", "writes: ")] {
        assert!(scratch.read(&format!("templates/best.{extension}")).contains(text), "{extension}");
    }
}

#[test]
fn a_campaign_whose_runs_all_fail_stops_and_says_why() {
    for (script, cause) in [("echo no licence >&2; exit 3", "no licence"), ("sleep 30", "time"), ("true", "left no")] {
        let scratch = Scratch::new();
        campaign(&scratch, script, "timeout_seconds = 0.5\njobs = 4");
        scratch.run("optimize c.toml").exits(2).says(cause).says("sim.sh");
    }
}

#[test]
fn every_method_keeps_its_budget_and_repeats_with_its_seed() {
    let scratch = Scratch::new();
    for method in ["auto", "if", "descent", "bfgs", "dnnaif", "random"] {
        let settings = "budget = 250\nseed = 4\ntargets = ['pipes/Cm2,Nop,*']\nsimulator.builtin = 'northstar'";
        scratch.write("c.toml", format!("method = '{method}'\n{settings}"));
        let [first, second] = [(); 2].map(|()| scratch.run("optimize --json c.toml").exits(0).json());
        assert!(first["runs"].as_u64().unwrap() <= 250, "{method}");
        assert_eq!(first["best"], second["best"], "{method}");
    }
}

#[test]
fn the_farms_own_scripts_answer_late_and_out_of_order() {
    let scratch = Scratch::new();
    let settings =
        format!("[campaign]\nbudget = 40\ntargets = ['g/deep']\n{DIRECTIVES}\nsimulator.launcher = 'folder'");
    let (daemon, mut answered) = (scratch.serve(&settings), std::collections::HashSet::new());
    eventually("the campaign to end", || {
        let pending = scratch.path("state/templates/pending").read_dir().into_iter().flatten().flatten();
        let mut paths: Vec<_> = pending.map(|entry| entry.path()).collect();
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "json"));
        paths.sort();
        for text in paths.iter().rev().filter_map(|path| std::fs::read(path).ok()) {
            let trial: Value = serde_json::from_slice(&text).unwrap();
            let (name, hit) =
                (trial["name"].as_str().unwrap(), trial["directives"]["op"]["write"].as_f64() > Some(0.3));
            if answered.insert(name.to_owned()) {
                daemon.send(&format!("# template: {name}\nbin,hits\ng/deep,{}\n", u8::from(hit)));
            }
        }
        (daemon.api("searches")["searches"][0]["done"] == true).then_some(())
    });
    assert_eq!((daemon.finished_search()["best"]["probability"].clone(), daemon.totals()[0]), (json!(1.0), 40));
}

#[test]
fn a_saved_surrogate_filters_another_campaign() {
    let scratch = Scratch::new();
    scratch.write("c.toml", DNNAIF);
    scratch.run("optimize --out first c.toml").exits(0);
    scratch.write("c.toml", format!("{DNNAIF}\ntuning.filter_model = 'first/surrogate.onnx'"));
    assert_eq!(scratch.run("optimize --json c.toml").exits(0).json()["runs"], 250);
    scratch.write("first/surrogate.onnx", "no model");
    scratch.run("optimize c.toml").exits(2).says("surrogate.onnx");
}

#[test]
#[ignore = "needs ONNX Runtime, named by ONNX_RUNTIME"]
fn a_campaign_runs_its_surrogate_on_onnx_runtime() {
    let scratch = Scratch::new();
    let library = std::env::var("ONNX_RUNTIME").unwrap();
    scratch.write("c.toml", format!("{DNNAIF}\ntuning.onnx_runtime = '{library}'"));
    assert_eq!(scratch.run("optimize --json c.toml").exits(0).json()["runs"], 250);
    scratch.write("c.toml", format!("{DNNAIF}\ntuning.onnx_runtime = 'missing.so'"));
    scratch.run("optimize c.toml").exits(2).says("missing.so");
}

#[test]
fn input_weights_make_a_rare_net_toggle() {
    let scratch = Scratch::new();
    let inputs: Vec<String> = (0..12).map(|input| format!("x{input}")).collect();
    let declared: String = inputs.iter().map(|name| format!("INPUT({name})\n")).collect();
    scratch.write("n.bench", format!("{declared}OUTPUT(rare)\nrare = AND({})\n", inputs.join(", ")));
    scratch.write("c.toml", "budget = 800\nseed = 1\ntargets = ['*rare']\nsimulator.netlist = 'n.bench'");
    let report = scratch.run("optimize --json c.toml").exits(0).json();
    assert!(report["best"]["low"].as_f64().unwrap() > 0.5, "{report}");
}

#[test]
#[ignore = "needs Verilator"]
fn a_campaign_closes_the_crossbars_corners() {
    let scratch = Scratch::new();
    scratch.build_simulator("rtl");
    assert_eq!(scratch.run("optimize --json --state state campaign.toml").exits(0).json()["failed"], 0);
    let coverage = scratch.run("coverage --json state").exits(0).json();
    assert_eq!(coverage["covered"], coverage["total"], "{}", coverage["holes"]);
}
