//! Watching the processor from outside, which needs no help from the guest and does not disturb it.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::json;

use super::Guest;

/// The bits of CR3, or of a page table's entry, that are an address.
const FRAME: u64 = 0x000F_FFFF_FFFF_F000;
const PRESENT: u64 = 1;
/// The size of an ELF header, which holds enough to tell programs apart.
const HEADER_SIZE: usize = 64;

/// A process, known by the physical address of its top page table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct AddressSpace(u64);

/// Where the first processor was at one moment.
pub struct Sample {
    /// The next instruction.
    pub address: u64,
    /// Whether that is the kernel's.
    pub in_kernel: bool,
    /// Whether it was waiting for an interrupt.
    pub halted: bool,
    /// The process that it ran, or ran the kernel for.
    pub space: AddressSpace,
}

/// What shows that a process runs a certain program, which must be linked at a fixed address.
pub struct Signature {
    load_address: u64,
    header: Vec<u8>,
}

impl Signature {
    /// Reads it from the program's file.
    pub fn of(program: &Path) -> Result<Self> {
        const PT_LOAD: u32 = 1;
        const SEGMENT_SIZE: usize = 56;
        let file = fs::read(program)?;
        let word = |at: usize| Some(u64::from_le_bytes(*file.get(at..)?.first_chunk()?));
        let load_address = || {
            let mut segments = (word(32)? as usize..file.len()).step_by(SEGMENT_SIZE);
            let first = segments.find(|&at| word(at).is_some_and(|kind| kind as u32 == PT_LOAD))?;
            word(first + 16)
        };
        let load_address = load_address();
        Ok(Self {
            load_address: load_address.with_context(|| format!("{program:?} is no program"))?,
            header: file.into_iter().take(HEADER_SIZE).collect(),
        })
    }
}

/// The hexadecimal value after `NAME=` in QEMU's text.
fn value_of(name: &str, text: &str) -> Option<u64> {
    let mut words = text.split_whitespace();
    let digits = words.find_map(|word| word.strip_prefix(name)?.strip_prefix('='))?;
    u64::from_str_radix(digits, 16).ok()
}

impl Guest {
    /// Stops the machine for a moment, to see where it is.
    pub fn sample(&mut self) -> Result<Sample> {
        // A running TCG processor's instruction pointer is out of date.
        self.qmp("stop", json!({}))?;
        let registers = self.monitor("info registers")?;
        self.qmp("cont", json!({}))?;
        let register =
            |name| value_of(name, &registers).with_context(|| format!("no {name} in {registers}"));
        Ok(Sample {
            address: register("RIP")?,
            in_kernel: register("CPL")? == 0,
            halted: register("HLT")? == 1,
            space: AddressSpace(register("CR3")? & FRAME),
        })
    }

    /// Counts how often the kernel switches to each process during `work`.
    pub fn count_switches(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<BTreeMap<AddressSpace, usize>> {
        let log = self.qemu.path("switches");
        self.monitor("logfile switches")?;
        self.monitor("log mmu")?;
        work(self)?;
        self.monitor("log none")?;
        let mut counts = BTreeMap::new();
        let text = fs::read_to_string(&log)?;
        fs::remove_file(log)?;
        for line in text.lines() {
            if let Some(register) = value_of("CR3", line) {
                *counts.entry(AddressSpace(register & FRAME)).or_default() += 1;
            }
        }
        Ok(counts)
    }

    /// Whether this living process runs that program.
    pub fn runs(&mut self, space: AddressSpace, program: &Signature) -> Result<bool> {
        let mut frame = space.0;
        for shift in [39, 30, 21, 12] {
            let index = program.load_address >> shift & 0x1FF;
            let entry = self.physical(frame + 8 * index, 8)?;
            let entry = u64::from_le_bytes(*entry.first_chunk().context("a short dump")?);
            if entry & PRESENT == 0 {
                return Ok(false);
            }
            frame = entry & FRAME;
        }
        Ok(self.physical(frame, HEADER_SIZE)? == program.header)
    }

    /// Has QEMU note each time that a virtio GPU is told to show new pixels.
    pub fn trace_flushes(&mut self) -> Result<()> {
        self.monitor("logfile flushes")?;
        self.monitor("log trace:virtio_gpu_cmd_res_flush").map(drop)
    }

    /// Those notes so far.
    pub fn flushes(&mut self) -> Result<Vec<u8>> {
        Ok(fs::read(self.qemu.path("flushes"))?)
    }

    /// Reads the machine's memory, or a device's.
    pub fn physical(&mut self, address: u64, size: usize) -> Result<Vec<u8>> {
        self.qemu.read_memory(address, size)
    }

    fn monitor(&mut self, command: &str) -> Result<String> {
        let answer = self.qmp("human-monitor-command", json!({ "command-line": command }))?;
        Ok(answer.as_str().unwrap_or_default().into())
    }
}
