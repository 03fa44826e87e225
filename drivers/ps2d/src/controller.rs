//! The i8042. Once it is set up, the kernel reads its bytes and we only write.

use serde::{Deserialize, Serialize};
use tty_hardware::{Ports, Serio};

const DATA: u16 = 0x60;
const STATUS: u16 = 0x64;
const COMMAND: u16 = 0x64;

const HAS_OUTPUT: u8 = 1;
const BUSY: u8 = 2;

const READ_CONFIG: u8 = 0x20;
const WRITE_CONFIG: u8 = 0x60;
const DISABLE_MOUSE: u8 = 0xA7;
const DISABLE_KEYBOARD: u8 = 0xAD;
const TO_MOUSE: u8 = 0xD4;

const KEYBOARD_INTERRUPT: u8 = 0x01;
const MOUSE_INTERRUPT: u8 = 0x02;
const BOOTED: u8 = 0x04;
const KEYBOARD_OFF: u8 = 0x10;
const MOUSE_OFF: u8 = 0x20;
/// Scan code set 2 is turned into set 1, on which orbclient's codes are based.
const TRANSLATE: u8 = 0x40;
/// The bits whose meaning is the machine's own, such as the override of a key lock.
const FIRMWARE_BITS: u8 = 0x88;

/// How often the status is read before giving up. One read takes a microsecond on the ISA bus.
const MAX_POLLS: usize = 50_000;
/// How often it is read between two checks of the kernel's queue.
const POLLS_PER_CHECK: usize = 100;
/// More than the controller and both devices hold.
const MAX_STALE_BYTES: usize = 1024;

/// The controller did not answer in time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stuck;

/// What set-up found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Found {
    Nothing,
    Stuck,
    KeyboardSocket,
    BothSockets,
}

impl Found {
    /// The sockets that can be used.
    pub(crate) fn sockets(self) -> &'static [Serio] {
        match self {
            Self::Nothing | Self::Stuck => &[],
            Self::KeyboardSocket => &[Serio::Keyboard],
            Self::BothSockets => &[Serio::Keyboard, Serio::Mouse],
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Nothing => "absent",
            Self::Stuck => "stuck",
            Self::KeyboardSocket => "single",
            Self::BothSockets => "dual",
        }
    }
}

/// Sets the controller up, whatever state the firmware or an earlier driver left it in.
///
/// `fetched` empties the kernel's queues, and gives the last byte of the keyboard's.
pub(crate) fn set_up(ports: &mut dyn Ports, fetched: &mut dyn FnMut() -> Option<u8>) -> Found {
    if ports.read(STATUS) == 0xFF {
        return Found::Nothing;
    }
    configure(ports, fetched).unwrap_or(Found::Stuck)
}

fn configure(
    ports: &mut dyn Ports,
    fetched: &mut dyn FnMut() -> Option<u8>,
) -> Result<Found, Stuck> {
    // Some controllers take no command while they hold a byte.
    drain(ports);
    // With the devices off, a key cannot be taken for an answer.
    put(ports, COMMAND, DISABLE_KEYBOARD)?;
    put(ports, COMMAND, DISABLE_MOUSE)?;
    // A controller that does not report its configuration may still pass keys on.
    let found = read_config(ports, fetched)?.unwrap_or(0);
    let base = found & FIRMWARE_BITS | BOOTED | TRANSLATE;

    set_config(ports, base | KEYBOARD_OFF)?;
    put(ports, COMMAND, DISABLE_MOUSE)?;
    if read_config(ports, fetched)?.is_some_and(|config| config & MOUSE_OFF != 0) {
        set_config(ports, base | KEYBOARD_INTERRUPT | MOUSE_INTERRUPT)?;
        Ok(Found::BothSockets)
    } else {
        set_config(ports, base | KEYBOARD_INTERRUPT)?;
        Ok(Found::KeyboardSocket)
    }
}

/// While the keyboard's interrupt is on, the kernel may get to the answer first.
fn read_config(
    ports: &mut dyn Ports,
    fetched: &mut dyn FnMut() -> Option<u8>,
) -> Result<Option<u8>, Stuck> {
    await_status(ports, BUSY, 0)?;
    drain(ports);
    // This also drops what was typed while no driver ran, perhaps a password.
    fetched();
    put(ports, COMMAND, READ_CONFIG)?;
    for _ in 0..MAX_POLLS / POLLS_PER_CHECK {
        if (0..POLLS_PER_CHECK).any(|_| ports.read(STATUS) & HAS_OUTPUT != 0) {
            return Ok(Some(ports.read(DATA)));
        }
        if let Some(config) = fetched() {
            return Ok(Some(config));
        }
    }
    Ok(None)
}

fn set_config(ports: &mut dyn Ports, config: u8) -> Result<(), Stuck> {
    put(ports, COMMAND, WRITE_CONFIG)?;
    put(ports, DATA, config)
}

/// Throws away what the controller holds. A byte whose interrupt was missed blocks all others.
pub(crate) fn drain(ports: &mut dyn Ports) {
    for _ in 0..MAX_STALE_BYTES {
        if ports.read(STATUS) & HAS_OUTPUT == 0 {
            return;
        }
        ports.read(DATA);
    }
}

/// Sends a byte to a device.
pub(crate) fn send(ports: &mut dyn Ports, socket: Serio, byte: u8) -> Result<(), Stuck> {
    if socket == Serio::Mouse {
        put(ports, COMMAND, TO_MOUSE)?;
    }
    put(ports, DATA, byte)
}

fn put(ports: &mut dyn Ports, port: u16, byte: u8) -> Result<(), Stuck> {
    await_status(ports, BUSY, 0)?;
    ports.write(port, byte);
    Ok(())
}

fn await_status(ports: &mut dyn Ports, mask: u8, wanted: u8) -> Result<(), Stuck> {
    let came = (0..MAX_POLLS).any(|_| ports.read(STATUS) & mask == wanted);
    if came { Ok(()) } else { Err(Stuck) }
}
