//! What a log says besides its errors: whose it is, which test and seed, and how far it came.

use crate::cocotb;
use crate::forms::{is_uvm_report, starts_with_place};
use crate::text::{after, contains_any, cut, leading_digits, starts_with_any};
use crate::time::time_in;

/// Every line that matters below holds one of these, or one of the errors' triggers.
pub(crate) const TRIGGERS: &[&str] = &[
    "$finish",
    "$stop",
    "[RNTST]",
    "+UVM_TESTNAME",
    "UVM/REPORT/",
    "Chronologic",
    "Questa",
    "ModelSim",
    "xcelium>",
    "ncsim>",
    "TOOL:",
    "VCD info",
    "FST info",
    "V C S  ",
    "simulation finished",
    "simulation stopped",
    "random seed used",
    "_seed",
    "Sv_Seed",
    "SVSEED",
    "svseed",
    "+seed",
    "+SEED",
    "Seeding P",
    "```",
    "endmodule",
    "endclass",
];
/// These may be on every line, so they are sought only until a simulation has started.
pub(crate) const OPENING_TRIGGERS: &[&str] = &["UVM_INFO", "UVM_WARNING", "ns INFO ", "note):", "** Note:", "%Warning"];

/// The simulator's own word on its seed, which outranks the command line's.
const REPORTED_SEEDS: [&str; 6] = [
    "automatic random seed used:",
    "Sv_Seed =",
    "SVSEED set from command line:",
    "SVSEED set randomly from command line:",
    "Seeding Python random module with supplied seed",
    "Seeding Python random module with",
];
const GIVEN_SEEDS: [&str; 7] =
    ["+ntb_random_seed=", "-sv_seed ", "-svseed ", "-svseed=", "+verilator+seed+", "+seed=", "+SEED="];
const START_BANNERS: [&str; 6] =
    ["Chronologic VCS simulator", "xcelium> run", "ncsim> run", "VCD info: ", "FST info: ", "Sv_Seed = "];
const TOOL_BANNERS: [&str; 8] = [
    "Chronologic VCS (TM)",
    "//  Questa",
    "//  ModelSim",
    "QuestaSim-64 v",
    "Model Technology ModelSim",
    "TOOL:\txrun",
    "TOOL:\tirun",
    "%Warning-",
];
const ENDINGS: [&str; 9] = [
    "$finish called ",
    "$finish at simulation time",
    "$stop at time",
    "** Note: $finish",
    "** Note: $stop",
    "Simulation complete via $finish",
    "Simulation stopped via $stop",
    "simulation finished @",
    "simulation stopped @",
];
const MAX_NAME_BYTES: usize = 256;

#[derive(Default)]
pub(crate) struct Facts {
    pub(crate) is_log: bool,
    /// It showed itself to be source or prose first, so any log lines in it are quotations.
    is_clutter: bool,
    pub(crate) has_started: bool,
    pub(crate) has_ended: bool,
    /// UVM or cocotb, while its run is open.
    pub(crate) open_framework: Option<&'static str>,
    pub(crate) test: Option<String>,
    pub(crate) reported_seed: Option<String>,
    pub(crate) given_seed: Option<String>,
    pub(crate) time: Option<u128>,
}

impl Facts {
    pub(crate) fn note_log(&mut self) {
        self.is_log = !self.is_clutter;
    }

    pub(crate) fn note_clutter(&mut self) {
        self.is_clutter = !self.is_log;
    }

    pub(crate) fn note_start(&mut self) {
        self.note_log();
        self.has_started = true;
    }

    fn note_end(&mut self, body: &str) {
        self.note_start();
        self.has_ended = true;
        self.time = time_in(body).or(self.time);
    }

    /// Returns whether the line is a report of low severity, whose text may mention anything.
    pub(crate) fn read(&mut self, line: &str, body: &str) -> bool {
        if let Some(rest) = body.strip_prefix("UVM_INFO").or_else(|| body.strip_prefix("UVM_WARNING")) {
            self.read_uvm_report(body, rest);
            return true;
        }
        if starts_with_any(body, &["UVM_ERROR", "UVM_FATAL"]) {
            // The last of the summary's counts.
            if body.starts_with("UVM_FATAL :") {
                self.close("UVM", body);
            }
            return false;
        }
        if starts_with_any(line, &["```", "endmodule", "endclass"]) {
            self.note_clutter();
        }
        self.read_banner(line, body.trim_start());
        self.read_cocotb(body);
        self.read_seed(body);
        if self.test.is_none() {
            self.test = after(body, "+UVM_TESTNAME=").and_then(name_at);
        }
        false
    }

    fn close(&mut self, framework: &str, body: &str) {
        self.note_end(body);
        self.open_framework.take_if(|open| *open == framework);
    }

    fn read_uvm_report(&mut self, body: &str, rest: &str) {
        let is_news = !self.has_started || contains_any(rest, &["[RNTST]", "[UVM/REPORT/"]);
        if !is_news || !is_uvm_report(rest) {
            return;
        }
        self.note_start();
        self.time = time_in(body).or(self.time);
        if let Some(test) = after(rest, "[RNTST] Running test") {
            self.open_framework = Some("UVM");
            self.test = name_at(test.trim_start().trim_end_matches('.')).or(self.test.take());
        }
    }

    fn read_banner(&mut self, line: &str, text: &str) {
        let is_placed = starts_with_place(text.strip_prefix("- ").unwrap_or(text));
        let is_placed_end = is_placed && contains_any(text, &[": Verilog $finish", ": $finish called at"]);
        let is_ghdl_note = is_placed && text.contains(" note):");
        // The tool's own notes have a number, and may come from compilation.
        let is_questa_note = line.starts_with("# ** Note: ") && !text.contains(": (v");
        if is_placed_end || starts_with_any(text, &ENDINGS) || text.starts_with("V C S   S i m") {
            self.note_end(text);
            // UVM's own `$finish` ends a run whose verbosity hides the summary.
            if text.contains("uvm_root.svh") {
                self.close("UVM", text);
            }
        } else if starts_with_any(text, &START_BANNERS) || is_ghdl_note || is_questa_note {
            self.note_start();
        } else if starts_with_any(text, &TOOL_BANNERS) {
            self.note_log();
        }
    }

    fn read_cocotb(&mut self, body: &str) {
        if cocotb::failed_total(body).is_some() {
            self.close("cocotb", body);
            return;
        }
        let Some((logger, message)) = cocotb::message_of(body) else { return };
        if !starts_with_any(logger, &["cocotb", "gpi"]) {
            return;
        }
        let running = message.strip_prefix("running ").filter(|_| logger == "cocotb.regression");
        if !self.has_started || running.is_some() || message.starts_with("Seeding Python") {
            self.open_framework = Some("cocotb");
        }
        self.note_start();
        self.time = time_in(body).or(self.time);
        // A run of several tests has no one name.
        if let Some(name) = running.and_then(|rest| rest.strip_suffix(" (1/1)")) {
            self.test = Some(cut(name, MAX_NAME_BYTES).to_owned());
        }
    }

    fn read_seed(&mut self, body: &str) {
        let seed_after = |mark: &&str| {
            let rest = after(body, mark)?.trim_start();
            let sign = usize::from(rest.starts_with('-'));
            let digits = leading_digits(&rest[sign..]);
            (!digits.is_empty()).then(|| cut(&rest[..sign + digits.len()], MAX_NAME_BYTES).to_owned())
        };
        if self.reported_seed.is_none() && contains_any(body, &["seed", "Seed", "SEED"]) {
            self.reported_seed = REPORTED_SEEDS.iter().find_map(seed_after);
            self.given_seed = self.given_seed.take().or_else(|| GIVEN_SEEDS.iter().find_map(seed_after));
        }
    }
}

fn name_at(text: &str) -> Option<String> {
    let name = text.split([' ', '\t', '"', '\'']).next()?;
    name.starts_with(char::is_alphabetic).then(|| cut(name, MAX_NAME_BYTES).to_owned())
}

/// Whether a line that matches a user's pattern is code or data that merely holds the words.
pub(crate) fn is_quotation(line: &str) -> bool {
    let text = line.trim_start();
    let is_table_row = text.contains([',', '\t']) && !text.contains(' ');
    let is_code = contains_any(text, &["(\"", "\");", "`", "$display", "echo ", "grep ", "\":", "= \"", "= ["]);
    is_table_row || is_code || starts_with_any(text, &["\"", "{", "<", "//", "$var "])
}
