//! Works out how far a thread can run before it must be looked at again.
//!
//! A trap costs as much as many thousands of instructions, so we look ahead from the current registers for as
//! long as every address and branch is certain. The real CPU can then run that stretch, up to a breakpoint.

use crate::decode::{Op, is_rtm, is_write};
use crate::space::Space;
use crate::sys::Regs;
use iced_x86::{Code, ConditionCode, FlowControl, Instruction, Mnemonic, OpKind, Register};
use std::ops::Range;

pub struct Access {
    pub ip: u64,
    pub bytes: Range<u64>,
    pub write: bool,
}

#[derive(Default)]
pub struct Stretch {
    pub steps: u64,
    pub locked: u64,
    pub accesses: Vec<Access>,
    /// Where it ends and the registers expected there; `None` for a single step.
    pub end: Option<(u64, Known)>,
}

/// The general-purpose registers whose values are certain, in encoding order.
pub type Known = [Option<u64>; 16];

pub fn known(r: &Regs) -> Known {
    [r.rax, r.rcx, r.rdx, r.rbx, r.rsp, r.rbp, r.rsi, r.rdi, r.r8, r.r9, r.r10, r.r11, r.r12, r.r13, r.r14, r.r15]
        .map(Some)
}

fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

/// Where a `jcc` goes.
pub fn branch(jcc: &Instruction, flags: u64) -> u64 {
    let [carry, parity, zero, sign, overflow] = [0, 2, 6, 7, 11].map(|bit| flags >> bit & 1 == 1);
    let pairs = [overflow, carry, zero, carry || zero, sign, parity, sign != overflow, zero || sign != overflow];
    let code = jcc.condition_code() as usize - ConditionCode::o as usize;
    if pairs[code / 2] == code.is_multiple_of(2) { jcc.near_branch_target() } else { jcc.next_ip() }
}

/// Where execution goes after `insn`, if that is certain.
fn successor(insn: &Instruction, gprs: &Known, flags: Option<u64>, load: impl Fn() -> Option<u64>) -> Option<u64> {
    match insn.flow_control() {
        FlowControl::Next if insn.is_string_instruction() && insn.rflags_modified() != 0 => None, // cmps, scas
        FlowControl::Next => Some(insn.next_ip()),
        FlowControl::UnconditionalBranch | FlowControl::Call => Some(insn.near_branch_target()),
        FlowControl::ConditionalBranch if insn.is_jcc_short_or_near() => Some(branch(insn, flags?)),
        FlowControl::IndirectBranch | FlowControl::IndirectCall | FlowControl::Return => {
            if insn.op0_register().is_gpr64() { gprs[insn.op0_register().number()] } else { load() }
        }
        _ => None,
    }
}

/// The registers after `op`. Only the usual ways of making an address are followed.
fn predict(op: &Op, gprs: &Known, load: impl Fn() -> Option<u64>) -> Known {
    let (insn, mut after) = (&op.insn, *gprs);
    let value = |register: Register| gprs[register.is_gpr64().then(|| register.number())?];
    op.clobbers.iter().for_each(|register| after[register.number()] = None);
    if matches!(insn.mnemonic(), Mnemonic::Push | Mnemonic::Pop | Mnemonic::Call | Mnemonic::Ret)
        && insn.op0_register().full_register() != Register::RSP
    {
        after[4] = gprs[4].map(|rsp| rsp.wrapping_add_signed(insn.stack_pointer_increment().into()));
    } else if insn.op0_register().is_gpr64() {
        let target = insn.op0_register();
        after[target.number()] = match insn.code() {
            Code::Mov_r64_rm64 if insn.op1_kind() == OpKind::Memory => load(),
            Code::Mov_r64_rm64 | Code::Mov_rm64_r64 => value(insn.op1_register()),
            Code::Add_rm64_imm8 | Code::Add_rm64_imm32 => value(target).map(|v| v.wrapping_add(insn.immediate(1))),
            Code::Sub_rm64_imm8 | Code::Sub_rm64_imm32 => value(target).map(|v| v.wrapping_sub(insn.immediate(1))),
            Code::Lea_r64_m => insn.virtual_address(1, 0, |register, _, _| value(register)),
            _ => after[target.number()],
        };
    }
    after
}

/// The bytes `op` reads and writes, if they are certain.
fn accesses(op: &Op, regs: &Regs, gprs: &Known, flags: Option<u64>) -> Option<Vec<Access>> {
    let value = |register: Register| match register {
        Register::FS => Some(regs.fs_base),
        Register::GS => Some(regs.gs_base),
        _ if !register.is_gpr() => Some(0),
        _ => Some(gprs[register.full_register().number()]? & u64::MAX >> (64 - 8 * register.size())),
    };
    let insn = &op.insn;
    let access = |used: &iced_x86::UsedMemory| {
        let mut start = used.virtual_address(0, |register, _, _| value(register))?;
        let mut size = used.memory_size().size() as u64;
        if insn.is_string_instruction() && size == 0 {
            // Repeated: movs, stos and lods run whole; cmps and scas are stepped an element at a time.
            let element = insn.memory_size().size() as u64;
            size = element.saturating_mul(if insn.rflags_modified() == 0 { value(Register::RCX)? } else { 1 });
            start = if flags? & 0x400 == 0 { start } else { start.saturating_add(element).saturating_sub(size) };
        } else if matches!(insn.mnemonic(), Mnemonic::Bt | Mnemonic::Btc | Mnemonic::Btr | Mnemonic::Bts)
            && insn.op1_kind() == OpKind::Register
        {
            // A signed bit offset in a register reaches beyond the operand.
            let unused = 64 - 8 * size;
            let bit = (value(insn.op1_register())? << unused) as i64 >> unused;
            start = start.wrapping_add_signed(bit >> 3 & -(size as i64));
        }
        Some(Access { ip: insn.ip(), bytes: start..start.saturating_add(size), write: is_write(used.access()) })
    };
    op.memory.iter().map(access).collect()
}

impl Stretch {
    /// The next stretch: at least one instruction and at most `limit`.
    pub fn plan(regs: &Regs, space: &mut Space, limit: u64) -> Stretch {
        let (mut stretch, mut path) = (Stretch::default(), Vec::new());
        let (mut ip, mut gprs, mut flags) = (regs.rip, known(regs), Some(regs.eflags));
        while stretch.steps < limit.min(128) {
            let op = space.op(ip);
            path.push(ip..op.insn.next_ip());
            let accesses = accesses(&op, regs, &gprs, flags);
            let ordinary = limit > 1 && op.aborts.is_none() && !is_rtm(&op.insn);
            let end = accesses.as_ref().filter(|_| ordinary).and_then(|accesses| {
                // The eight bytes it reads, unless this stretch is about to change them.
                let load = || {
                    let read = &accesses.iter().find(|access| !access.write)?.bytes;
                    let stale = stretch.accesses.iter().any(|earlier| earlier.write && overlap(&earlier.bytes, read));
                    if stale { None } else { space.read(read.start).map(u64::from_le_bytes) }
                };
                // The breakpoint must not land on code that the stretch itself runs.
                let next = successor(&op.insn, &gprs, flags, load).filter(|ip| !path.iter().any(|p| p.contains(ip)))?;
                Some((next, predict(&op, &gprs, load)))
            });
            if end.is_some() || stretch.steps == 0 {
                stretch.steps += 1;
                stretch.locked += u64::from(op.locked);
                stretch.accesses.extend(accesses.into_iter().flatten());
            }
            let Some(next) = end else { break };
            (ip, gprs) = next;
            flags = flags.filter(|_| op.insn.rflags_modified() == 0);
            stretch.end = end;
        }
        stretch
    }
}
