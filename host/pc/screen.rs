//! Sets up a framebuffer in the machine's memory, as firmware would. QEMU's `ramfb` shows it.

use std::io;

use super::qtest::Qtest;

const WIDTH: u32 = 1280;
const HEIGHT: u32 = 800;
/// Above the PC's holes, and within the machine's memory.
const ADDRESS: u32 = 0x10_0000;
/// Room in low memory for a request to QEMU and its payload.
const REQUEST: u32 = 0x1000;
const PAYLOAD: u32 = 0x2000;

// QEMU's firmware configuration device.
const SELECTOR_PORT: u16 = 0x510;
const DATA_PORT: u16 = 0x511;
const DMA_PORT: u16 = 0x518;
const DIRECTORY: u16 = 0x19;
const SELECT_AND_WRITE: u32 = 0x18;
const XRGB8888: u32 = u32::from_le_bytes(*b"XR24");

/// What Redox's boot loader would tell fbcond.
pub(super) fn environment() -> [(&'static str, String); 4] {
    [
        ("FRAMEBUFFER_ADDR", ADDRESS),
        ("FRAMEBUFFER_WIDTH", WIDTH),
        ("FRAMEBUFFER_HEIGHT", HEIGHT),
        ("FRAMEBUFFER_STRIDE", WIDTH),
    ]
    .map(|(name, value)| (name, format!("{value:x}")))
}

/// Points the display at the framebuffer. The device's numbers are all big-endian.
pub(super) fn switch_on(qtest: &mut Qtest) -> io::Result<()> {
    let item = find_item(qtest, b"etc/ramfb\0")?;
    let mode = [0, ADDRESS, XRGB8888, 0, WIDTH, HEIGHT, WIDTH * 4].map(u32::to_be_bytes);
    let mode = mode.as_flattened();
    let request = [
        u32::from(item) << 16 | SELECT_AND_WRITE,
        mode.len() as u32,
        0,
        PAYLOAD,
    ];
    qtest.write_memory(PAYLOAD, mode)?;
    qtest.write_memory(REQUEST, request.map(u32::to_be_bytes).as_flattened())?;
    qtest.post(&format!("outl {DMA_PORT} {}\n", REQUEST.swap_bytes()))?;
    qtest.wait_for_answers()
}

fn find_item(qtest: &mut Qtest, name: &[u8]) -> io::Result<u16> {
    qtest.post(&format!("outw {SELECTOR_PORT} {DIRECTORY}\n"))?;
    let mut count = [0; 4];
    qtest.read_port(DATA_PORT, &mut count)?;
    for _ in 0..u32::from_be_bytes(count) {
        // A size, a selector, two spare bytes and a name.
        let mut entry = [0; 64];
        qtest.read_port(DATA_PORT, &mut entry)?;
        if entry[8..].starts_with(name) {
            return Ok(u16::from_be_bytes([entry[4], entry[5]]));
        }
    }
    Err(io::Error::other("QEMU has no ramfb device"))
}
