//! What holds for any bytes from the devices. The property test and the fuzzer both check it.

use std::collections::BTreeSet;
use std::time::Duration;

use orbclient::{K_ENTER, K_SPACE};

use super::machine::Seen::{Move, Press, Release, Wheel};
use super::machine::{Machine, taps};

/// Whether it is from the mouse, the bytes, and the milliseconds of quiet after them.
pub type Burst = (bool, Vec<u8>, u64);

/// Whatever came before, no key stays down, the daemon comes to rest, and both devices work.
pub fn both_devices_go_on_working(bursts: Vec<Burst>) {
    let mut machine = Machine::new();
    let mut seen = Vec::new();
    for (from_mouse, bytes, pause) in bursts {
        seen.extend(if from_mouse {
            machine.mouse(&bytes)
        } else {
            machine.keys(&bytes)
        });
        machine.sim.advance(Duration::from_millis(pause));
    }
    machine.rest();
    seen.extend(machine.keys(&[0xFF]));
    let mut down = BTreeSet::new();
    for event in seen {
        match event {
            Press(key) => {
                down.insert(key);
            }
            Release(key) => {
                down.remove(&key);
            }
            Move(x, y) => assert!(x.abs().max(y.abs()) <= 256),
            Wheel(clicks) => assert!(clicks.abs() <= 128),
            _ => {}
        }
    }
    assert_eq!(down, BTreeSet::new());
    assert_eq!(
        machine.presses(&taps(&[K_SPACE, K_ENTER])),
        [K_SPACE, K_ENTER]
    );
    machine.mouse(&[0xAA, 0]);
    assert_eq!(machine.mouse(&[0x08, 1, 0, 0]), [Move(1, 0)]);
}
