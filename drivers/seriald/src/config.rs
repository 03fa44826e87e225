//! Which device is behind each line.

use libtermios::Baud;
use tty_hardware::Irq;

use crate::chip::REGISTERS;

const NAMES: [&str; 4] = ["tty00", "tty01", "tty02", "tty03"];
/// A PC's UARTs have a clock of 1.8432 MHz.
const PC_TOP_SPEED: Baud = Baud(115_200);

/// How a UART is wired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    fn pc(base: u16, irq: Option<u8>) -> Self {
        Self::Uart(Wiring {
            base,
            irq: irq.map(Irq),
            top_speed: PC_TOP_SPEED,
        })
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
    pub(crate) lines: Vec<(&'static str, Device)>,
}

impl Config {
    /// A PC's ports, changed by arguments of the form `LINE=DEVICE`.
    pub fn new(
        console: Option<&'static str>,
        overrides: &[impl AsRef<str>],
    ) -> Result<Self, String> {
        let mut devices = [
            Some(console.map_or(Device::pc(0x3F8, Some(4)), Device::Kernel)),
            Some(Device::pc(0x2F8, Some(3))),
            Some(Device::pc(0x3E8, Some(5))),
            Some(Device::pc(0x2E8, None)),
        ];
        for text in overrides.iter().map(AsRef::as_ref) {
            let (index, device) =
                parse_line(text, console).map_err(|cause| format!("{text:?}: {cause}"))?;
            devices[index] = device;
        }
        let named = NAMES.into_iter().zip(devices);
        let lines: Vec<_> = named
            .filter_map(|(name, device)| Some((name, device?)))
            .collect();
        for (index, (name, device)) in lines.iter().enumerate() {
            for (earlier, other) in &lines[..index] {
                if let Some(what) = device.clash(*other) {
                    return Err(format!("{earlier} and {name} cannot share {what}"));
                }
            }
        }
        Ok(Self { lines })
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
