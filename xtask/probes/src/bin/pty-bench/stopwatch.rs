//! Timing by the processor's cycle counter.
//!
//! The system's clock takes a system call to read, and under QEMU it is often a whole tick out,
//! which is thirty echoes.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

const CALIBRATION: Duration = Duration::from_secs(2);

pub struct Stopwatch {
    cycles_a_second: f64,
    start: u64,
}

#[allow(unsafe_code)]
fn cycles() -> u64 {
    // SAFETY: every x86-64 processor has the instruction, and it touches no memory.
    unsafe { std::arch::x86_64::_rdtsc() }
}

fn calibrate() -> f64 {
    let (clock, start) = (Instant::now(), cycles());
    while clock.elapsed() < CALIBRATION {}
    (cycles() - start) as f64 / CALIBRATION.as_secs_f64()
}

impl Stopwatch {
    pub fn start() -> Self {
        static RATE: OnceLock<f64> = OnceLock::new();
        Self {
            cycles_a_second: *RATE.get_or_init(calibrate),
            start: cycles(),
        }
    }

    pub fn seconds(&self) -> f64 {
        cycles().saturating_sub(self.start) as f64 / self.cycles_a_second
    }
}
