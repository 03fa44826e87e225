//! Finding serial cards through pcid.

use libredox::Fd;
use libredox::flag::{O_CLOEXEC, O_RDWR};
use syscall::CallFlags;

use crate::{Irq, SerialCard};

// What a call on pcid's file `access` does.
const READ: u64 = 1;
const WRITE: u64 = 2;

// Offsets in a function's configuration space.
const COMMAND: u64 = 0x04;
const CLASS: u64 = 0x08;
const FIRST_BAR: u64 = 0x10;
const INTERRUPT: u64 = 0x3C;

/// A serial controller's class and subclass.
const SERIAL: [u8; 2] = [0x07, 0x00];
/// Its programming interfaces from the 8250's to the 16950's.
const MAX_INTERFACE: u8 = 6;
/// In the command register: the function answers at its ports. In a BAR: it names ports.
const IO_SPACE: u32 = 1;

/// The first port of each PCI card that is a 16550 in I/O space, turned on. None without pcid.
pub fn serial_cards() -> Vec<SerialCard> {
    let access = Fd::open("/scheme/pci/access", O_RDWR | O_CLOEXEC, 0);
    let (Ok(access), Ok(functions)) = (access, std::fs::read_dir("/scheme/pci")) else {
        return Vec::new();
    };
    let addresses = functions.filter_map(|entry| address(entry.ok()?.file_name().to_str()?));
    addresses
        .filter_map(|address| card(&access, address))
        .collect()
}

/// Turns `SEGMENT--BUS--DEVICE.FUNCTION` into the form that `access` takes.
fn address(name: &str) -> Option<u64> {
    let mut fields = name.split(['-', '.']).filter(|field| !field.is_empty());
    let mut next = || u64::from_str_radix(fields.next()?, 16).ok();
    Some(next()? << 28 | next()? << 20 | next()? << 15 | next()? << 12)
}

fn card(access: &Fd, address: u64) -> Option<SerialCard> {
    let call = |action, offset, value: u32| {
        let (mut bytes, metadata) = (value.to_le_bytes(), [action, address | offset]);
        libredox::call::call_rw(access.raw(), &mut bytes, CallFlags::empty(), &metadata).ok()?;
        Some(u32::from_le_bytes(bytes))
    };
    let [class, subclass, interface, _] = call(READ, CLASS, 0)?.to_be_bytes();
    if [class, subclass] != SERIAL || interface > MAX_INTERFACE {
        return None;
    }
    let bar = call(READ, FIRST_BAR, 0).filter(|bar| bar & IO_SPACE != 0)?;
    // The ports below 0x100 are the motherboard's own, and a BAR that was never set is 0.
    let base = u16::try_from(bar & !3)
        .ok()
        .filter(|base| (0x100..=0xFFF8).contains(base))?;
    // The upper half is the status, whose bits are cleared by writing ones.
    call(WRITE, COMMAND, call(READ, COMMAND, 0)? & 0xFFFF | IO_SPACE)?;
    let [line, pin, ..] = call(READ, INTERRUPT, 0)?.to_le_bytes();
    let irq = (pin != 0 && (3..=15).contains(&line)).then_some(Irq(line));
    Some(SerialCard { base, irq })
}
