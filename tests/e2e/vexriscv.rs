//! The example in `simulators/vexriscv`: a real core, checked and steered from its waveform alone.

use serde_json::Value;

use crate::support::{Scratch, repository};

const CHECKS: &str = "--map map.toml --rules vexriscv.fol --rules pack:wishbone";

/// The README's mutant, in which the second operand misses a bypass.
const PLANT_A_BUG: &str = r#"
sed 's/\(when_HazardSimplePlugin_l51_1 =\).*/\1 0;/' "$(make -s rtl | tail -1)" > build/mutant.v
make simulator RTL=build/mutant.v BUILD=build/mutant"#;

pub fn violated_rules(report: &Value) -> Vec<&str> {
    let rules = report["rules"].as_array().unwrap();
    rules.iter().filter(|rule| rule["violated"] != 0).map(|rule| rule["name"].as_str().unwrap()).collect()
}

/// One test, since building the core takes most of its time.
#[test]
#[ignore = "needs Verilator, and pip to fetch the core"]
fn a_real_core_passes_its_mutant_fails_and_a_campaign_steers_its_bus() {
    let scratch = Scratch::new();
    let harness = repository("simulators/vexriscv/harness");
    scratch.shell(&format!("cp -rL '{}' .", harness.display())).exits(0);
    scratch.build_simulator("vexriscv");

    let simulate = |simulator: &str| {
        scratch.shell(&format!("{simulator} +cycles=20000")).exits(0);
        scratch.run(&format!("check --json {CHECKS} dump.vcd"))
    };
    let report = simulate("build/vexriscv").exits(0).json();
    for rule in report["rules"].as_array().unwrap() {
        // Some of the pack's rules are for pipelined buses, which this core lacks.
        let is_of_the_pack = rule["name"].as_str().unwrap().starts_with("wishbone_");
        assert!(is_of_the_pack || rule["triggered"] != 0, "{rule}");
    }
    let buses = report["buses"].as_array().unwrap();
    assert_eq!(buses.len(), 2);
    assert!(buses.iter().all(|bus| bus["is_judged"] == true && bus["flows"][0]["transactions"] != 0), "{buses:?}");

    let piped = scratch.run(&format!("exec {CHECKS} -- build/vexriscv +vcd={{trace}} +cycles=20000"));
    piped.exits(0).says(&format!("{} events in 1 run(s): no rule is broken", report["events"]));

    scratch.shell(PLANT_A_BUG).exits(0);
    let mutant = simulate("build/mutant/vexriscv").exits(1).json();
    assert_eq!(violated_rules(&mutant), ["rs2_is_the_latest_write"]);

    let campaign = scratch.run("optimize --json bus.toml").exits(0).json();
    assert_eq!(campaign["failed"], 0);
    let before = campaign["baseline"]["high"].as_f64().unwrap();
    let after = campaign["best"]["low"].as_f64().unwrap();
    assert!(after > before, "{campaign}");
}
