//! What the measurements share.

use libtermios::Termios;

/// Stock ptyd gives one write's worth a read, with a status byte.
pub const READ: usize = 68 * 1024;

pub fn raw() -> Termios {
    let mut termios = Termios::default();
    termios.make_raw();
    termios
}

/// Lines of 80 bytes.
pub fn text(size: usize) -> Vec<u8> {
    (0..size)
        .map(|index| {
            if index % 80 == 79 {
                b'\n'
            } else {
                b'a' + (index % 26) as u8
            }
        })
        .collect()
}

pub fn percentile(values: &mut [f64], percent: usize) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() * percent / 100]
}

pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}
