//! A 16550, one character time at a step, with the errors that QEMU's cannot produce.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use tty_hardware::Ports;
use tty_runtime::sim::kill_point;

// The line status register.
pub const PARITY: u8 = 0x04;
pub const FRAMING: u8 = 0x08;
pub const BREAK: u8 = 0x10;
// The modem status register.
pub const CTS: u8 = 0x10;
pub const CARRIER: u8 = 0x80;
// The modem control register.
pub const DTR: u8 = 0x01;
pub const RTS: u8 = 0x02;

#[derive(Default)]
pub struct Chip {
    /// A 16450, which has no FIFOs.
    pub old: bool,
    /// Each byte that is read is followed by another at once.
    pub babbles: bool,
    /// It has been unplugged.
    pub gone: bool,
    pub divisor: [u8; 2],
    pub line_control: u8,
    pub modem_control: u8,
    pub enabled: u8,
    /// How often the interrupt has risen.
    pub edges: usize,
    /// How often the FIFOs or the divisor have been written, or DTR has fallen.
    pub disturbances: usize,
    /// So many of the next reads of a byte make the daemon panic.
    pub panics: u64,
    fifo_control: u8,
    scratch: u8,
    /// Each byte with its error bits.
    received: VecDeque<(u8, u8)>,
    quiet_for: usize,
    overrun: bool,
    to_send: VecDeque<u8>,
    shifting: Option<u8>,
    sent_interrupt: bool,
    modem_status: u8,
    level: bool,
}

impl Chip {
    /// As the kernel leaves its console: with the receiver's interrupt on.
    pub fn driven_by_kernel() -> Self {
        Self {
            enabled: 1,
            ..Self::default()
        }
    }

    fn depth(&self) -> usize {
        if self.fifo_control & 1 == 0 { 1 } else { 16 }
    }

    /// Has it send a byte for another driver.
    pub fn load(&mut self, byte: u8) {
        self.write(0, byte);
    }

    pub fn sends_break(&self) -> bool {
        self.line_control & 0x40 != 0
    }

    pub fn is_idle(&self) -> bool {
        self.to_send.is_empty() && self.shifting.is_none()
    }

    /// Lets one character time pass, and returns the byte whose last bit has left.
    pub fn tick(&mut self) -> Option<u8> {
        self.quiet_for += 1;
        let sent = std::mem::replace(&mut self.shifting, self.to_send.pop_front());
        self.sent_interrupt |= self.shifting.is_some() && self.to_send.is_empty();
        self.update();
        sent.filter(|_| !self.sends_break())
    }

    pub fn receive(&mut self, byte: u8, errors: u8) {
        self.quiet_for = 0;
        if self.received.len() < self.depth() {
            self.received.push_back((byte, errors));
        } else {
            self.overrun = true;
        }
        self.update();
    }

    pub fn set_inputs(&mut self, lines: u8) {
        let changes = (self.modem_status ^ lines) >> 4;
        self.modem_status = lines | self.modem_status & 0x0F | changes;
        self.update();
    }

    fn identity(&self) -> u8 {
        let trigger = [1, 4, 8, 14][usize::from(self.fifo_control >> 6)];
        let bad_byte = self
            .received
            .front()
            .is_some_and(|&(_, errors)| errors != 0);
        let causes = [
            (4, self.overrun || bad_byte, 0x06),
            (1, self.received.len() >= trigger, 0x04),
            (1, !self.received.is_empty() && self.quiet_for >= 4, 0x0C),
            (2, self.sent_interrupt, 0x02),
            (8, self.modem_status & 0x0F != 0, 0x00),
        ];
        let first = causes
            .into_iter()
            .find(|&(mask, holds, _)| holds && self.enabled & mask != 0);
        first.map_or(1, |(.., identity)| identity)
    }

    fn update(&mut self) {
        let level = self.identity() != 1 && self.modem_control & 0x08 != 0;
        self.edges += usize::from(level && !self.level);
        self.level = level;
    }

    fn line_status(&mut self) -> u8 {
        let any_bad = self.depth() > 1 && self.received.iter().any(|&(_, errors)| errors != 0);
        let next = self
            .received
            .front_mut()
            .map_or(0, |(_, errors)| 1 | std::mem::take(errors));
        next | u8::from(std::mem::take(&mut self.overrun)) << 1
            | u8::from(self.to_send.is_empty()) << 5
            | u8::from(self.is_idle()) << 6
            | u8::from(any_bad) << 7
    }

    fn read(&mut self, register: u16) -> u8 {
        match register {
            0 | 1 if self.line_control & 0x80 != 0 => self.divisor[usize::from(register)],
            0 if self.panics > 0 => {
                self.panics -= 1;
                panic!("as planned");
            }
            0 if self.babbles => b'x',
            0 => {
                self.received
                    .pop_front()
                    .expect("a byte was there to read")
                    .0
            }
            1 => self.enabled,
            2 => {
                let identity = self.identity();
                self.sent_interrupt &= identity != 2;
                identity | if self.depth() > 1 { 0xC0 } else { 0 }
            }
            3 => self.line_control,
            4 => self.modem_control,
            5 => self.line_status(),
            6 => {
                let status = self.modem_status;
                self.modem_status &= 0xF0;
                status
            }
            7 => self.scratch,
            _ => panic!("read of register {register}"),
        }
    }

    fn write(&mut self, register: u16, value: u8) {
        let disturbs = match register {
            0 | 1 => self.line_control & 0x80 != 0,
            2 => true,
            4 => self.modem_control & !value & DTR != 0,
            _ => false,
        };
        self.disturbances += usize::from(disturbs);
        match register {
            0 | 1 if self.line_control & 0x80 != 0 => self.divisor[usize::from(register)] = value,
            0 => {
                assert!(
                    self.to_send.len() < self.depth(),
                    "the transmitter was overfilled"
                );
                self.to_send.push_back(value);
                self.sent_interrupt = false;
            }
            1 => {
                self.sent_interrupt |= value & !self.enabled & 2 != 0 && self.to_send.is_empty();
                self.enabled = value;
            }
            2 if self.old => {}
            2 => self.fifo_control = value,
            3 => self.line_control = value,
            4 => self.modem_control = value,
            7 => self.scratch = value,
            _ => panic!("write of register {register}"),
        }
    }
}

/// The chips, by their first port.
#[derive(Clone, Default)]
pub struct Bus(pub Rc<RefCell<BTreeMap<u16, Chip>>>);

impl Bus {
    fn access<T>(&self, port: u16, action: impl FnOnce(&mut Chip) -> T) -> Option<T> {
        let mut chips = self.0.borrow_mut();
        let chip = chips.get_mut(&(port & !7)).filter(|chip| !chip.gone)?;
        let result = action(chip);
        chip.update();
        Some(result)
    }
}

/// As on Redox, `read_many` stores each byte in the step that reads it. A kill comes after a write,
/// which is slow, and not just before one.
impl Ports for Bus {
    fn read(&mut self, port: u16) -> u8 {
        kill_point();
        self.access(port, |chip| chip.read(port & 7))
            .unwrap_or(0xFF)
    }

    fn write(&mut self, port: u16, value: u8) {
        self.access(port, |chip| chip.write(port & 7, value));
        kill_point();
    }

    fn read_many(&mut self, port: u16, values: &mut [u8]) {
        values.fill_with(|| self.read(port));
        kill_point();
    }
}
