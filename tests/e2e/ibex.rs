//! The example in `simulators/ibex`: a real core, checked from the CSV that a SystemVerilog monitor writes.

use crate::support::{Scratch, repository};
use crate::vexriscv::violated_rules;

/// The README's mutant, in which the second operand misses the bypass.
const PLANT_A_BUG: &str = r#"
cp -r "$(make -s rtl | tail -1)" build/rtl
sed -i 's/\(assign rf_rdata_b_fwd =\).*/\1 rf_rdata_b_i;/' build/rtl/ibex_id_stage.sv
make simulator RTL=build/rtl BUILD=build/mutant"#;

/// One test, since building the core takes most of its time.
#[test]
#[ignore = "needs Verilator, and pip to fetch the core"]
fn a_monitored_core_passes_and_its_mutant_fails() {
    let scratch = Scratch::new();
    let harness = repository("simulators/ibex/harness");
    scratch.shell(&format!("cp -rL '{}' .", harness.display())).exits(0);
    scratch.build_simulator("ibex");

    let simulate = |simulator: &str| {
        scratch.shell(&format!("{simulator} +cycles=20000 +ibus_wait_0=1")).exits(0);
        scratch.run("check --json --rules ibex.fol trace.csv")
    };
    let report = simulate("build/ibex").exits(0).json();
    for rule in report["rules"].as_array().unwrap() {
        assert_ne!(rule["triggered"], 0, "{rule}");
    }
    assert!(scratch.read("trace.csv").ends_with("# last-cycle: 19999\n"));

    let piped = scratch.run("exec --rules ibex.fol -- build/ibex +csv={trace} +cycles=20000 +ibus_wait_0=1");
    piped.exits(0).says(&format!("{} events in 1 run(s): no rule is broken", report["events"]));

    scratch.shell(PLANT_A_BUG).exits(0);
    let mutant = simulate("build/mutant/ibex").exits(1).json();
    assert_eq!(violated_rules(&mutant), ["rs2_is_the_latest_write"]);
}
