//! Netlist formats. Each reader lists definitions in any order, and [`Definitions`] links them.

mod aiger;
mod bench;
mod blif;

use foldhash::HashMap;

use crate::circuit::{Circuit, Literal, Net, Netlist};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {why}")]
pub struct ReadError {
    pub line: u64,
    pub why: String,
}

fn error<T>(line: u64, why: impl Into<String>) -> Result<T, ReadError> {
    Err(ReadError { line, why: why.into() })
}

fn excerpt(text: &str) -> String {
    text.trim().chars().take(50).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

impl Netlist {
    /// Reads .bench, BLIF or AIGER, whichever the content is.
    pub fn read(bytes: &[u8]) -> Result<Netlist, ReadError> {
        if bytes.starts_with(b"aig ") || bytes.starts_with(b"aag ") {
            return aiger::read(bytes)?.link();
        }
        let text = String::from_utf8_lossy(bytes);
        let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
        if first.is_some_and(|line| line.starts_with('.')) {
            blif::read(&text)?.link()
        } else {
            bench::read(&text)?.link()
        }
    }
}

enum Function {
    And,
    Or,
    Xor,
    /// A sum of products, each with `1`, `0` or `-` for every input.
    Cover(Vec<Vec<u8>>),
}

enum Driver {
    Input,
    Gate { function: Function, inputs: Vec<usize>, is_inverted: bool },
}

struct Signal {
    name: String,
    /// Where it is driven, or else first used.
    line: u64,
    driver: Option<Driver>,
    load: u64,
}

#[derive(Default)]
struct Definitions {
    numbers: HashMap<String, usize>,
    signals: Vec<Signal>,
    inputs: Vec<usize>,
    outputs: Vec<usize>,
    /// Each flip-flop's input and output.
    flip_flops: Vec<(usize, usize)>,
}

impl Definitions {
    fn number(&mut self, name: &str, line: u64) -> usize {
        self.numbers.get(name).copied().unwrap_or_else(|| {
            self.numbers.insert(name.into(), self.signals.len());
            self.signals.push(Signal { name: name.into(), line, driver: None, load: 0 });
            self.signals.len() - 1
        })
    }

    fn used(&mut self, name: &str, line: u64) -> usize {
        let number = self.number(name, line);
        self.signals[number].load += 1;
        number
    }

    fn drive(&mut self, name: &str, driver: Driver, line: u64) -> Result<usize, ReadError> {
        let number = self.number(name, line);
        let signal = &mut self.signals[number];
        if signal.driver.replace(driver).is_some() {
            return error(line, format!("`{}` is already driven at line {}", excerpt(name), signal.line));
        }
        signal.line = line;
        Ok(number)
    }

    fn input(&mut self, name: &str, line: u64) -> Result<(), ReadError> {
        self.drive(name, Driver::Input, line).map(|number| self.inputs.push(number))
    }

    fn output(&mut self, name: &str, line: u64) {
        let number = self.used(name, line);
        self.outputs.push(number);
    }

    fn flip_flop(&mut self, input: &str, output: &str, line: u64) -> Result<(), ReadError> {
        let ends = (self.used(input, line), self.drive(output, Driver::Input, line)?);
        self.flip_flops.push(ends);
        Ok(())
    }

    fn gate(
        &mut self,
        name: &str,
        function: Function,
        inputs: &[&str],
        is_inverted: bool,
        line: u64,
    ) -> Result<(), ReadError> {
        let inputs = inputs.iter().map(|input| self.used(input, line)).collect();
        self.drive(name, Driver::Gate { function, inputs, is_inverted }, line).map(drop)
    }

    /// Orders the gates, with a stack of its own so that depth is no limit.
    fn link(mut self) -> Result<Netlist, ReadError> {
        self.inputs.extend(self.flip_flops.iter().map(|ends| ends.1));
        self.outputs.extend(self.flip_flops.iter().map(|ends| ends.0));
        if self.outputs.is_empty() {
            return error(1, "the netlist has no outputs");
        }
        let mut circuit = Circuit { inputs: self.inputs.len(), gates: Vec::new() };
        let (mut literals, mut is_open) = (vec![None; self.signals.len()], vec![false; self.signals.len()]);
        (1..).zip(&self.inputs).for_each(|(node, &signal)| literals[signal] = Some(Literal::of(node)));
        let mut order = self.inputs.clone();
        let mut stack: Vec<usize> = (0..self.signals.len()).rev().collect();
        while let Some(&number) = stack.last() {
            let signal = &self.signals[number];
            let (function, inputs, is_inverted) = match &signal.driver {
                None => {
                    return error(signal.line, format!("`{}` is used, but nothing drives it", excerpt(&signal.name)));
                }
                Some(Driver::Gate { function, inputs, is_inverted }) if literals[number].is_none() => {
                    (function, inputs, *is_inverted)
                }
                Some(_) => {
                    stack.pop();
                    continue;
                }
            };
            if let Some(inputs) = inputs.iter().map(|&input| literals[input]).collect::<Option<Vec<Literal>>>() {
                literals[number] = Some(build(&mut circuit, function, &inputs).negated_if(is_inverted));
                order.push(number);
            } else if std::mem::replace(&mut is_open[number], true) {
                return error(
                    signal.line,
                    format!("`{}` depends on itself through a loop of gates", excerpt(&signal.name)),
                );
            } else {
                stack.extend(inputs.iter().filter(|&&input| literals[input].is_none()));
            }
        }
        let net = |&number: &usize| Net {
            name: self.signals[number].name.clone(),
            literal: literals[number].unwrap_or(Literal::FALSE),
            load: self.signals[number].load,
        };
        Ok(Netlist { circuit, nets: order.iter().map(net).collect(), outputs: self.outputs.iter().map(net).collect() })
    }
}

fn build(circuit: &mut Circuit, function: &Function, inputs: &[Literal]) -> Literal {
    match function {
        Function::And => inputs.iter().fold(!Literal::FALSE, |all, &input| circuit.and(all, input)),
        Function::Or => inputs.iter().fold(Literal::FALSE, |any, &input| circuit.or(any, input)),
        Function::Xor => inputs.iter().fold(Literal::FALSE, |odd, &input| circuit.xor(odd, input)),
        Function::Cover(products) => products.iter().fold(Literal::FALSE, |any, product| {
            let factors = inputs.iter().zip(product).filter(|&(_, &mark)| mark != b'-');
            let all =
                factors.fold(!Literal::FALSE, |all, (input, &mark)| circuit.and(all, input.negated_if(mark == b'0')));
            circuit.or(any, all)
        }),
    }
}
