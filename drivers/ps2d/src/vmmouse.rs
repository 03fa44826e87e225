//! The absolute pointer of VMware and QEMU. The PS/2 mouse's packets then only say that it moved.

use orbclient::{Event, MouseEvent, MouseRelativeEvent};
use tty_hardware::{Ports, VMWARE_MAGIC};

const GET_VERSION: u32 = 10;
const DATA: u32 = 39;
const STATUS: u32 = 40;
const COMMAND: u32 = 41;

const ENABLE: u32 = 0x4541_4552;
const REQUEST_ABSOLUTE: u32 = 0x5342_4152;
const IDENTITY: u32 = 0x3442_554A;

/// In the status: how many words wait. The upper half is all ones after an error.
const QUEUED: u32 = 0xFFFF;
const WORDS_PER_PACKET: u32 = 4;
/// More words than a hypervisor queues.
const MAX_QUEUE: u32 = 1024;

// The first word of a packet.
const RELATIVE: u32 = 0x1_0000;
/// Left, right and middle, in the order of a PS/2 packet's bits.
const BUTTONS: [u32; 3] = [0x20, 0x10, 0x08];

/// A packet as it comes from the hypervisor.
pub(crate) type PacketBytes = [u8; 4 * WORDS_PER_PACKET as usize];

/// One report.
pub(crate) struct Packet {
    pub(crate) motion: Event,
    pub(crate) wheel: i8,
    /// As in a PS/2 packet.
    pub(crate) buttons: u8,
}

fn queued(ports: &mut dyn Ports) -> u32 {
    match ports.call_hypervisor(STATUS, 0)[0] {
        status if status & !QUEUED == !QUEUED => 0,
        status => (status & QUEUED).min(MAX_QUEUE),
    }
}

/// Turns the pointer on, and returns whether there is one.
pub(crate) fn enable(ports: &mut dyn Ports) -> bool {
    let [version, magic, ..] = ports.call_hypervisor(GET_VERSION, 0);
    if magic != VMWARE_MAGIC || version == u32::MAX {
        return false;
    }
    // An earlier driver may have left packets.
    for _ in 0..queued(ports) {
        ports.call_hypervisor(DATA, 1);
    }
    ports.call_hypervisor(COMMAND, ENABLE);
    let present = queued(ports) > 0 && ports.call_hypervisor(DATA, 1)[0] == IDENTITY;
    if present {
        ports.call_hypervisor(COMMAND, REQUEST_ABSOLUTE);
    }
    present
}

/// Takes the packets that wait.
pub(crate) fn packets(ports: &mut dyn Ports) -> impl Iterator<Item = PacketBytes> {
    (0..queued(ports) / WORDS_PER_PACKET).map(|_| {
        let words = ports.call_hypervisor(DATA, WORDS_PER_PACKET);
        let words = words.map(u32::to_ne_bytes);
        std::array::from_fn(|index| words.as_flattened()[index])
    })
}

impl Packet {
    pub(crate) fn decode(bytes: &PacketBytes) -> Self {
        let (words, _) = bytes.as_chunks();
        let [flags, x, y, z] = std::array::from_fn(|index| u32::from_ne_bytes(words[index]));
        let (x, y) = (x as i32, y as i32);
        let motion = if flags & RELATIVE == 0 {
            MouseEvent { x, y }.to_event()
        } else {
            MouseRelativeEvent { dx: x, dy: y }.to_event()
        };
        let pressed = (0..3).filter(|&bit| flags & BUTTONS[bit] != 0);
        Self {
            motion,
            wheel: z as i8,
            buttons: pressed.map(|bit| 1 << bit).sum(),
        }
    }
}
