//! Which device is behind each line.

use libtermios::Baud;
use serde::{Deserialize, Serialize};
use tty_hardware::{Irq, SerialCard};

use crate::chip::REGISTERS;

const NAMES: [&str; 4] = ["tty00", "tty01", "tty02", "tty03"];
/// The port of the kernel's console.
pub(crate) const COM1: u16 = 0x3F8;
/// A PC's UARTs have a clock of 1.8432 MHz.
const PC_TOP_SPEED: Baud = Baud(115_200);

/// How a UART is wired.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Wiring {
    pub(crate) base: u16,
    pub(crate) irq: Option<Irq>,
    pub(crate) top_speed: Baud,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Device {
    /// The kernel's console, at this path.
    Kernel(&'static str),
    Uart(Wiring),
}

impl Device {
    pub(crate) fn pc(base: u16, irq: Option<u8>) -> Self {
        Self::Uart(Wiring {
            base,
            irq: irq.map(Irq),
            top_speed: PC_TOP_SPEED,
        })
    }

    /// COM1 after the kernel has given up the chip. The kernel still keeps its interrupt.
    pub(crate) fn abandoned_com1() -> Self {
        Self::pc(COM1, None)
    }

    /// What the two would have to share. ISA interrupts are edges, so one UART would hide another's.
    fn clash(self, other: Self) -> Option<&'static str> {
        match (self, other) {
            (Self::Kernel(_), Self::Kernel(_)) => Some("the kernel's console"),
            (Self::Uart(a), Self::Uart(b)) if a.base.abs_diff(b.base) < REGISTERS => Some("a port"),
            (Self::Uart(a), Self::Uart(b)) if a.irq.is_some() && a.irq == b.irq => Some("an IRQ"),
            _ => None,
        }
    }
}

/// The lines to look for.
#[derive(Debug)]
pub struct Config {
    pub(crate) lines: Vec<Candidates>,
    /// The PCI cards that no argument names. They take the names of ports that have no chip.
    pub(crate) cards: Vec<Device>,
}

/// What may be behind one name.
#[derive(Debug)]
pub(crate) struct Candidates {
    pub(crate) name: &'static str,
    pub(crate) device: Device,
    /// No argument has chosen the device, so another may stand in for it.
    pub(crate) is_default: bool,
}

impl Config {
    /// A PC's ports, changed by arguments of the form `LINE=DEVICE`.
    pub fn new(
        console: Option<&'static str>,
        overrides: &[impl AsRef<str>],
    ) -> Result<Self, String> {
        let mut devices = [
            Some(console.map_or(Device::pc(COM1, Some(4)), Device::Kernel)),
            Some(Device::pc(0x2F8, Some(3))),
            Some(Device::pc(0x3E8, Some(5))),
            Some(Device::pc(0x2E8, None)),
        ];
        let mut chosen = [false; NAMES.len()];
        for text in overrides.iter().map(AsRef::as_ref) {
            let (index, device) =
                parse_line(text, console).map_err(|cause| format!("{text:?}: {cause}"))?;
            devices[index] = device;
            chosen[index] = true;
        }
        let mut config = Self {
            lines: Vec::new(),
            cards: Vec::new(),
        };
        for (index, name) in NAMES.into_iter().enumerate() {
            let Some(device) = devices[index] else {
                continue;
            };
            if let Some((earlier, what)) = config.clash(device) {
                return Err(format!("{earlier} and {name} cannot share {what}"));
            }
            config.lines.push(Candidates {
                name,
                device,
                is_default: !chosen[index],
            });
        }
        Ok(config)
    }

    /// The line that `device` would have to share something with, and what that is.
    pub(crate) fn clash(&self, device: Device) -> Option<(&'static str, &'static str)> {
        let mut lines = self.lines.iter();
        lines.find_map(|line| Some((line.name, device.clash(line.device)?)))
    }

    /// Whether a line could be given a UART that is wired so.
    pub(crate) fn allows(&self, wiring: Wiring) -> bool {
        let device = Device::Uart(wiring);
        self.lines.iter().any(|line| line.device == device)
            || self.cards.contains(&device)
            || device == Device::abandoned_com1()
    }

    /// Adds a card. It is polled if another line has its interrupt.
    pub fn add_card(&mut self, SerialCard { base, irq }: SerialCard) {
        let is_free = |device: &Device| {
            let mut cards = self.cards.iter();
            self.clash(*device).is_none() && cards.all(|card| card.clash(*device).is_none())
        };
        let ways = [
            Device::pc(base, irq.map(|irq| irq.0)),
            Device::pc(base, None),
        ];
        let free = ways.into_iter().find(is_free);
        self.cards.extend(free);
    }
}

fn parse_line(
    text: &str,
    console: Option<&'static str>,
) -> Result<(usize, Option<Device>), &'static str> {
    let (name, device) = text.split_once('=').ok_or("expected LINE=DEVICE")?;
    let index = NAMES.iter().position(|&known| known == name);
    let index = index.ok_or("the lines are tty00 to tty03")?;
    let device = match device {
        "none" => None,
        "debug" => Some(Device::Kernel(
            console.ok_or("this kernel has no serial console")?,
        )),
        _ => Some(Device::Uart(parse_wiring(device)?)),
    };
    Ok((index, device))
}

fn parse_wiring(text: &str) -> Result<Wiring, &'static str> {
    let mut fields = text.split(',');
    let base = fields
        .next()
        .and_then(|port| u16::from_str_radix(port.strip_prefix("0x")?, 16).ok())
        // The ports below 0x100 are the motherboard's own, and a probe writes to them.
        .filter(|base| (0x100..=0xFFF8).contains(base))
        .ok_or("the device must be debug, none, or a port from 0x100 to 0xfff8")?;
    let mut wiring = Wiring {
        base,
        irq: None,
        top_speed: PC_TOP_SPEED,
    };
    for field in fields {
        match field.split_once('=') {
            Some(("irq", number)) => {
                let number = number
                    .parse()
                    .ok()
                    .filter(|number| (3..=15).contains(number));
                wiring.irq = Some(Irq(number.ok_or("irq must be from 3 to 15")?));
            }
            Some(("top", speed)) => {
                let speed = speed.parse().ok().filter(|&speed| speed > 0);
                wiring.top_speed = Baud(speed.ok_or("top must be a speed in baud")?);
            }
            _ => return Err("the options are irq=N and top=SPEED"),
        }
    }
    Ok(wiring)
}
