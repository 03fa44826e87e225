//! The colours behind colour numbers, as `0x00RRGGBB` pixels.

pub(crate) const FOREGROUND: u32 = 0xcc_cc_cc;
pub(crate) const BACKGROUND: u32 = 0x00_00_00;

const NAMED: [u32; 16] = [
    0x000000, 0xcc3e3e, 0x3eb84a, 0xc9a227, 0x3b6fd9, 0xb552c4, 0x2fb3bd, 0xcccccc, 0x6b6b6b,
    0xff6b6b, 0x6be878, 0xffe066, 0x78a5ff, 0xe88cf5, 0x6be6f0, 0xffffff,
];

#[derive(Clone)]
pub(crate) struct Palette([u32; Self::SIZE]);

impl Default for Palette {
    fn default() -> Self {
        Self(std::array::from_fn(|index| standard(index as u8)))
    }
}

impl Palette {
    pub(crate) const SIZE: usize = 256;

    pub(crate) fn get(&self, index: u8) -> u32 {
        self.0[usize::from(index)]
    }

    pub(crate) fn set(&mut self, index: u8, pixel: u32) {
        self.0[usize::from(index)] = pixel;
    }

    pub(crate) fn reset(&mut self, index: u8) {
        self.set(index, standard(index));
    }
}

pub(crate) fn pixel(red: u8, green: u8, blue: u8) -> u32 {
    u32::from_be_bytes([0, red, green, blue])
}

/// Sixteen named colours, a 6×6×6 cube, then 24 greys.
fn standard(index: u8) -> u32 {
    match index {
        0..16 => NAMED[usize::from(index)],
        16..232 => {
            let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
            let cube = index - 16;
            pixel(level(cube / 36), level(cube / 6 % 6), level(cube % 6))
        }
        232.. => {
            let grey = 8 + 10 * (index - 232);
            pixel(grey, grey, grey)
        }
    }
}

/// Reads `rgb:R/G/B`, with one to four hex digits a channel, or `#RRGGBB`.
pub(crate) fn parse(text: &str) -> Option<u32> {
    let hex = |digits: &str| {
        let valid = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        u32::from_str_radix(digits, 16).ok().filter(|_| valid)
    };
    if let Some(digits) = text.strip_prefix('#') {
        return hex(digits).filter(|_| digits.len() == 6);
    }
    let mut channels = text.strip_prefix("rgb:")?.split('/').map(|digits| {
        let value = hex(digits).filter(|_| digits.len() <= 4)?;
        Some((value * 255 / ((1 << (4 * digits.len())) - 1)) as u8)
    });
    let color = pixel(channels.next()??, channels.next()??, channels.next()??);
    channels.next().is_none().then_some(color)
}
