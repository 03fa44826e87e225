//! Bytes from the PS/2 keyboard and mouse, through the whole of ps2d.

#[path = "../../drivers/ps2d/tests/ps2/invariants.rs"]
mod invariants;
#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../drivers/ps2d/tests/ps2/machine.rs"]
mod machine;
#[path = "../../drivers/ps2d/tests/ps2/model.rs"]
mod model;

use crate::Target;
use crate::input::{step, steps};

pub const TARGET: Target = Target {
    name: "ps2",
    check,
    seeds,
};

/// Steps. A kind's lowest bit picks the mouse, and the rest give the pause.
fn check(bytes: &[u8]) {
    let burst = |(kind, bytes): (u8, &[u8])| (kind & 1 == 1, bytes.into(), u64::from(kind / 2) * 8);
    invariants::both_devices_go_on_working(steps(bytes).map(burst).collect());
}

fn seeds() -> Vec<Vec<u8>> {
    let bursts = [
        step(0, &[0x2A, 0x1E, 0x9E, 0xAA, 0xE0, 0x48, 0xE0, 0xC8]),
        step(9, &[0x09, 5, 3, 0, 0x38, 0xFE, 0xFD, 0xFF]),
        step(40, &[0xE1, 0x1D, 0x45, 0xE1, 0x9D, 0xC5, 0x3A, 0xBA]),
    ];
    vec![bursts.concat()]
}
