//! What can still be said of a result that no function foretells.

use super::column::{NEXT, Role};
use super::function::unsigned;
use super::guard::{Claim, Evidence};
use super::operand::{Operand, Origin};
use super::operation::{Sign, Width};
use super::results::{Results, Target};
use super::riscv;
use super::rows::RowSet;
use super::write::Statement;
use crate::mine::draft::Draft;

impl Results<'_> {
    /// Where a trace shows compressed instructions as their longer forms, nothing tells which step is taken.
    pub(super) fn either_step(&self, target: &mut Target, draft: &mut Draft<'_>) {
        let table = self.subject.table;
        let result = &target.result;
        let Some(address) = self.operands.iter().find(|operand| operand.origin == Origin::Address) else { return };
        let step = |row: usize| result.words[row].wrapping_sub(address.words[row]);
        let holds = RowSet::from_fn(table.len(), |row| matches!(step(row), 2 | 4)).and(&result.rows).and(&address.rows);
        if holds.iter().all(|row| step(row) == 4) {
            return;
        }
        let telling = holds.without(&target.explained);
        let evidence = Evidence::Values(&table.columns[target.column].cells);
        let claim =
            Claim { may_split: true, ..Claim::new(target.column, result.rows.clone(), holds, telling, evidence) };
        let statement = Statement {
            name: format!("{}_follows", result.name),
            words: format!("{} is 2 or 4 beyond the address", result.name),
            premises: table.columns[target.column].is_shown().filter(|_| result.sources != NEXT).into_iter().collect(),
            conclusion: format!("{} - {} in {{2, 4}}", result.term, address.term),
            sources: result.sources,
        };
        if let Some(guard) = self.subject.try_claim(&claim, &statement, draft).guard {
            target.explained = target.explained.or(&guard.rows);
        }
    }

    /// Where a trace does not show a jump's target, it can still show that the next instruction is not the one after.
    pub(super) fn jumps(&self, target: &Target, draft: &mut Draft<'_>) {
        let table = self.subject.table;
        let next = &target.result;
        let Some(address) = self.operands.iter().find(|operand| operand.origin == Origin::Address) else { return };
        let lands_after = |step: &Operand| {
            RowSet::from_fn(table.len(), |row| next.words[row] == address.words[row].wrapping_add(step.words[row]))
        };
        let steps = self.operands.iter().filter(|operand| operand.origin == Origin::Step);
        let mut steps = steps.filter(|step| lands_after(step).common(&target.explained) > 0);
        // With instructions of several sizes, a short jump looks like a step.
        let (Some(step), None, None) = (steps.next(), steps.next(), table.with_role(Role::InstructionWord)) else {
            return;
        };
        let scope = table.rows_with(NEXT);
        let holds = scope.without(&lands_after(step));
        let telling = holds.without(&target.explained);
        let evidence = Evidence::Values(&table.columns[0].cells);
        let claim = Claim { may_split: true, ..Claim::new(target.column, scope, holds, telling, evidence) };
        let statement = Statement {
            name: "next_address_jumps".into(),
            words: "The next instruction to retire is not the one that follows in memory".into(),
            premises: Vec::new(),
            conclusion: format!("{} != {} + {}", next.term, address.term, step.term),
            sources: NEXT,
        };
        self.subject.try_claim(&claim, &statement, draft);
    }

    /// What a load returns cannot be foretold, but that of a byte or a half is extended in one way.
    pub(super) fn narrow_loads(&self, target: &Target, draft: &mut Draft<'_>) {
        let table = self.subject.table;
        let Some(opcode) = table.with_role(Role::ClassField(riscv::OPCODE)) else { return };
        let result = &target.result;
        let loads = table.columns[opcode].rows_with(riscv::LOAD.into()).and(&result.rows);
        let mask = self.width.mask();
        for (bits, sign) in [8, 16].into_iter().flat_map(|bits| [(bits, Sign::Signed), (bits, Sign::Unsigned)]) {
            let is_extended =
                |row: usize| Width(bits).read(result.words[row], sign) as u64 & mask == result.words[row] & mask;
            let holds = RowSet::from_fn(table.len(), is_extended).and(&result.rows).and(&loads);
            // Its top bit is set and the one below is not, as no narrower load would have it.
            let fills = RowSet::from_fn(table.len(), |row| result.words[row] >> (bits - 2) & 3 == 2);
            let telling = holds.and(&fills).without(&target.explained);
            let evidence = Evidence::Values(&table.columns[target.column].cells);
            let claim = Claim::new(target.column, loads.clone(), holds, telling, evidence);
            let (how, extended) = match sign {
                Sign::Signed => ("sign", self.width.wrap(&format!("signed({}, {bits})", result.term))),
                Sign::Unsigned => ("zero", format!("{}[{}:0]", result.term, bits - 1)),
            };
            let statement = Statement {
                name: format!("{}_is_{how}_extended_{bits}", result.name),
                words: format!("{} is {how}-extended from {bits} bits", result.name),
                premises: table.columns[target.column].is_shown().into_iter().collect(),
                conclusion: format!("{} = {extended}", unsigned(result, self.width)),
                sources: result.sources,
            };
            self.subject.try_claim(&claim, &statement, draft);
        }
    }
}
