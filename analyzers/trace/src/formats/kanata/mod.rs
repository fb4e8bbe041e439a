//! Kanata 0004, the log format of the Konata pipeline viewer.

mod label;

use tracewright_schemas::events::Cell;
use tracewright_schemas::remark::RemarkKind;

use super::in_flight::InFlight;
use super::{Format, MNEMONIC, Parser, STAGE, leading_decimal, lines, next_word, number, read_last_cycle, short_name};
use crate::run::Run;
use crate::{Cause, Sink, TraceError, excerpt};

#[derive(Default)]
pub(super) struct Kanata {
    in_flight: InFlight,
    /// Lane 0 is the pipeline. In a log that names its lanes, the first one seen is.
    pipeline_lane: Option<Box<[u8]>>,
    /// That lane is known, and is lane 0.
    has_lane_zero: bool,
    /// The line before was a label, or part of one.
    is_in_label: bool,
    /// Some label has given an address, so the details need not be searched for one.
    labels_have_addresses: bool,
}

impl Parser for Kanata {
    fn parse(&mut self, text: &[u8], run: &mut Run, sink: &mut dyn Sink) -> Result<usize, TraceError> {
        for line in lines(text) {
            run.line += 1;
            if let Some(read) = self.usual_line(line, run) {
                match read {
                    Ok(()) => self.is_in_label = line[0] == b'L',
                    Err(cause) => self.refuse(line, cause, run),
                }
            } else if let Some(version) = line.strip_prefix(b"Kanata") {
                self.start(version, run, sink)?;
            } else if !run.started() {
                read_last_cycle(line, run);
            } else if let Err(cause) = self.command(line, run) {
                self.refuse(line, cause, run);
            } else if !line.is_empty() {
                self.is_in_label = line[0] == b'L';
            }
        }
        self.in_flight.check_size(run)?;
        Ok(text.len())
    }

    fn drain(&mut self, run: &mut Run) -> Result<(), TraceError> {
        self.in_flight.drain(run);
        Ok(())
    }

    fn memory_bytes(&self) -> usize {
        self.in_flight.memory_bytes()
    }
}

impl Kanata {
    /// A second header on one stream starts another run.
    fn start(&mut self, mut version: &[u8], run: &mut Run, sink: &mut dyn Sink) -> Result<(), TraceError> {
        if run.started() {
            self.in_flight.drain(run);
            run.finish(sink);
        }
        let version = next_word(&mut version);
        if number("version", version) != Ok(4) {
            return Err(run.error(Cause::KanataVersion(excerpt(version))));
        }
        *self = Kanata { in_flight: InFlight::new(Format::Kanata, run), ..Kanata::default() };
        run.start(Format::Kanata, &InFlight::layout("thread", run), sink);
        Ok(())
    }

    /// A line that is no command is the rest of a label, if it follows one and has not the shape of a command.
    #[cold]
    fn refuse(&mut self, line: &[u8], cause: Cause, run: &mut Run) {
        let is_unreadable = matches!(cause, Cause::BadLine { .. } | Cause::BadNumber { .. });
        let is_shaped = matches!(line, [b'A'..=b'Z'] | [b'A'..=b'Z', b'\t', ..] | [b'C', b'=', b'\t', ..]);
        self.is_in_label &= is_unreadable && !is_shaped && run.hints.is_some();
        if self.is_in_label {
            run.remarks.count(RemarkKind::Warning, "a label runs on over another line, which is ignored", run.line);
        } else {
            run.malformed(cause);
        }
    }

    /// A short way through [`Kanata::command`] for the lines that make up most of a log, as most writers spell them.
    #[inline]
    fn usual_line(&mut self, line: &[u8], run: &mut Run) -> Option<Result<(), Cause>> {
        let ([command, b'\t', rest @ ..], true) = (line, self.has_lane_zero) else { return None };
        if *command == b'E' {
            return Some(Ok(()));
        }
        match (command, leading_decimal(rest)?) {
            (b'S', (id, [b'\t', b'0', b'\t', stage @ ..])) => {
                Some(self.in_flight.enter(id, short_name(stage)?, None, run))
            }
            (b'L', (_, [b'\t', b'1' | b'2', b'\t', ..])) if self.labels_have_addresses => Some(Ok(())),
            _ => None,
        }
    }

    fn command(&mut self, line: &[u8], run: &mut Run) -> Result<(), Cause> {
        let bad_line = || Cause::BadLine { format: "Kanata", text: excerpt(line) };
        let mut rest = line;
        let command = next_word(&mut rest);
        let mut word = || next_word(&mut rest);
        match command {
            b"" | b"E" | b"W" | [b'/', b'/', ..] => {}
            [b'#', ..] => read_last_cycle(line, run),
            b"C=" => self.in_flight.advance_to(number("cycle", word())?, run)?,
            b"C" => {
                let time = self.in_flight.now().checked_add(number("cycle count", word())?);
                self.in_flight.advance_to(time.ok_or_else(bad_line)?, run)?;
            }
            b"I" => {
                let (id, _simulator_id, thread) = (number("id", word())?, word(), word());
                self.in_flight.open(id, run)?.extra = Cell::parse(thread);
            }
            b"L" => {
                let (id, kind) = (number("id", word())?, word());
                match kind {
                    b"0" => self.label(id, rest, run),
                    b"1" if !self.labels_have_addresses => self.detail(id, rest),
                    _ => {}
                }
            }
            b"S" => {
                let (id, lane) = (number("id", word())?, word());
                let stage = rest.trim_ascii_start().split(|&byte| byte == b'\t').next().unwrap_or_default();
                if stage.is_empty() {
                    return Err(bad_line());
                }
                if self.is_pipeline(lane) || self.in_flight.follows_lane(id, Cell::parse(lane), Cell::parse(stage)) {
                    self.in_flight.enter(id, run.cell(STAGE, stage), None, run)?;
                }
            }
            b"R" => match (number("id", word())?, word(), word()) {
                (id, _, b"0") => self.in_flight.retire(id, run)?,
                (id, _, b"1") => self.in_flight.flush(id, run)?,
                _ => return Err(bad_line()),
            },
            _ => return Err(bad_line()),
        }
        Ok(())
    }

    fn is_pipeline(&mut self, lane: &[u8]) -> bool {
        let default: &[u8] = if lane.iter().all(u8::is_ascii_digit) { b"0" } else { lane };
        let pipeline = &**self.pipeline_lane.get_or_insert_with(|| default.into());
        self.has_lane_zero = pipeline == b"0";
        pipeline == lane
    }

    /// Takes the address and the mnemonic from a label such as `00001be4: xori a3, a3, 0x1`, or from its parts.
    fn label(&mut self, id: u64, mut text: &[u8], run: &mut Run) {
        let Some(instruction) = self.in_flight.get(id) else { return };
        if !instruction.has_labelled_address {
            // After the mnemonic, a bare number is an operand.
            let is_first_part = instruction.mnemonic == Cell::EMPTY;
            let found = if is_first_part { label::split_address(text) } else { label::split_keyed_address(text) };
            if let Some((address, rest)) = found {
                if !instruction.address_fixed {
                    instruction.address = address.into();
                }
                instruction.has_labelled_address = true;
                self.labels_have_addresses = true;
                text = rest;
            }
        }
        if instruction.mnemonic == Cell::EMPTY {
            instruction.mnemonic = run.cell(MNEMONIC, label::mnemonic(text));
        }
    }

    /// Takes the address from the text that Konata shows under the pointer.
    fn detail(&mut self, id: u64, text: &[u8]) {
        if let Some(instruction) = self.in_flight.get(id)
            && instruction.address == Cell::EMPTY
            && !instruction.address_fixed
            && let Some((address, _)) = label::split_keyed_address(text)
        {
            instruction.address = address.into();
        }
    }
}
