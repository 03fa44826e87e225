//! The i8042. Once it is set up, the kernel reads its bytes and we only write.

use tty_hardware::{Ports, Serio};

const DATA: u16 = 0x60;
const STATUS: u16 = 0x64;
const COMMAND: u16 = 0x64;

const HAS_OUTPUT: u8 = 1;
const BUSY: u8 = 2;

const READ_CONFIG: u8 = 0x20;
const WRITE_CONFIG: u8 = 0x60;
const DISABLE_MOUSE: u8 = 0xA7;
const TO_MOUSE: u8 = 0xD4;

const KEYBOARD_INTERRUPT: u8 = 0x01;
const MOUSE_INTERRUPT: u8 = 0x02;
const BOOTED: u8 = 0x04;
const KEYBOARD_OFF: u8 = 0x10;
const MOUSE_OFF: u8 = 0x20;
/// Scan code set 2 is turned into set 1, on which orbclient's codes are based.
const TRANSLATE: u8 = 0x40;

/// Looks at the status before giving up. One takes a microsecond on the ISA bus.
const PATIENCE: usize = 50_000;
/// More than the controller and both devices hold.
const MOST_STALE_BYTES: usize = 1024;

/// The controller did not answer in time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stuck;

/// What set-up found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Found {
    Nothing,
    Stuck,
    KeyboardSocket,
    BothSockets,
}

impl Found {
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
pub(crate) fn set_up(ports: &mut dyn Ports) -> Found {
    if ports.read(STATUS) == 0xFF {
        return Found::Nothing;
    }
    configure(ports).unwrap_or(Found::Stuck)
}

fn configure(ports: &mut dyn Ports) -> Result<Found, Stuck> {
    // Some controllers take no command while they hold a byte.
    drain(ports);
    // With the interrupts off the kernel leaves the answers to us, and with the devices off a
    // key cannot be taken for one.
    set_config(ports, KEYBOARD_OFF)?;
    put(ports, COMMAND, DISABLE_MOUSE)?;
    await_status(ports, BUSY, 0)?;
    drain(ports);
    put(ports, COMMAND, READ_CONFIG)?;
    // A controller that will not tell may still pass keys on.
    let has_mouse =
        await_status(ports, HAS_OUTPUT, HAS_OUTPUT).is_ok() && ports.read(DATA) & MOUSE_OFF != 0;
    if has_mouse {
        set_config(ports, KEYBOARD_INTERRUPT | MOUSE_INTERRUPT).and(Ok(Found::BothSockets))
    } else {
        set_config(ports, KEYBOARD_INTERRUPT).and(Ok(Found::KeyboardSocket))
    }
}

fn set_config(ports: &mut dyn Ports, bits: u8) -> Result<(), Stuck> {
    put(ports, COMMAND, WRITE_CONFIG)?;
    put(ports, DATA, BOOTED | TRANSLATE | bits)
}

/// Throws away what the controller holds. A byte whose interrupt was missed blocks all others.
pub(crate) fn drain(ports: &mut dyn Ports) {
    for _ in 0..MOST_STALE_BYTES {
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
    let came = (0..PATIENCE).any(|_| ports.read(STATUS) & mask == wanted);
    came.then_some(()).ok_or(Stuck)
}
