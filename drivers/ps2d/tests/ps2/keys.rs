//! Keys, lights and settings.

use std::time::Duration;

use orbclient::*;
use tty_hardware::Serio;
use tty_runtime::{Errno, OpenFlags};

use crate::machine::Seen::{Press, Release};
use crate::machine::{CONFIRM, FBCOND, KEYBOARD, Machine, taps};

const PAUSE: u8 = 0xC5;

#[test]
fn long_sequences_are_one_key_each() {
    let mut machine = Machine::new();
    for (bytes, key) in [
        (&[0xE1, 0x1D, 0x45, 0xE1, 0x9D, 0xC5][..], PAUSE),
        (&[0xE0, 0x46, 0xE0, 0xC6], PAUSE),
        (&[0xE0, 0x2A, 0xE0, 0x37, 0xE0, 0xB7, 0xE0, 0xAA], K_PRTSC),
        (&[0x54, 0xD4], K_PRTSC),
        (&[0xE0, 0x2A, 0xE0, 0x48, 0xE0, 0xC8, 0xE0, 0xAA], K_UP),
        (&[0xE0, 0x53, 0xE0, 0xD3], K_DEL),
        (&[0xE0, 0x5B, 0xE0, 0xDB], K_SUPER),
        (&[0xE0, 0x30, 0xE0, 0xB0], K_VOLUME_UP),
    ] {
        assert_eq!(machine.keys(bytes), [Press(key), Release(key)]);
    }
    assert_eq!(machine.status("keyboard.locks"), "num");
    assert_eq!(machine.status("keyboard.plugged"), "0");
}

#[test]
fn ctrl_stays_down_until_both_keys_are_up() {
    let mut machine = Machine::new();
    machine.keys(&[0x1D, 0xE0, 0x1D]);
    assert_eq!(machine.keys(&[0x9D, K_C, K_C]), [Press(K_C); 2]);
    assert_eq!(machine.keys(&[0xE0, 0x9D]), [Release(K_CTRL)]);
}

#[test]
fn only_root_changes_settings_and_a_bad_value_changes_nothing() {
    let mut machine = Machine::new();
    machine.set("keymap", "fr\n").unwrap();
    let user = machine.sim.world.spawn_leader(9, 1, 1000);
    for setting in ["keymap", "repeat"] {
        assert_eq!(
            machine.sim.open(user, setting, OpenFlags::WRITE),
            Err(Errno::EACCES)
        );
        for value in ["klingon", "100,30", "250,31", "250,NaN"] {
            assert_eq!(machine.set(setting, value), Err(Errno::EINVAL));
        }
    }
    assert_eq!(machine.sim.text(user, "keymap").unwrap(), "fr\n");
    assert_eq!(machine.sim.text(user, "repeat").unwrap(), "250,30.0\n");
}

#[test]
fn the_repeat_rate_reads_back_as_what_the_keyboard_does() {
    let mut machine = Machine::new();
    for (asked, byte, got) in [
        ("480,11", 0x2B, "500,10.9\n"),
        ("1000,2", 0x7F, "1000,2.0\n"),
    ] {
        machine.set("repeat", asked).unwrap();
        assert_eq!(machine.hardware().keyboard.rates.last(), Some(&byte));
        assert_eq!(machine.sim.text(machine.root, "repeat").unwrap(), got);
    }
}

#[test]
fn the_keypad_and_alt_gr_have_codes_of_their_own() {
    let mut machine = Machine::new();
    assert_eq!(
        machine.keys(&[0x47, 0x53, 0x37, 0xE0, 0x38]),
        [K_NUM_7, K_NUM_PERIOD, K_NUM_ASTERISK, K_ALT_GR].map(Press)
    );
}

#[test]
fn a_lock_key_sets_its_light_and_the_console_has_the_last_word() {
    let mut machine = Machine::new();
    machine.keys(&[K_CAPS, K_CAPS, K_CAPS | 0x80]);
    assert_eq!(machine.hardware().keyboard.lights, 4 | 2);
    machine.console_says("keymap de\nrepeat 500,2.0\nlocks scroll\n");
    assert_eq!(machine.hardware().keyboard.lights, 1);
    assert_eq!(machine.hardware().keyboard.rates.last(), Some(&0x3F));
    assert_eq!(machine.status("keyboard.keymap"), "de");
}

#[test]
fn the_console_is_told_of_changes_and_a_new_one_of_everything() {
    let mut machine = Machine::new();
    assert_eq!(machine.told_console(), "", "defaults are not imposed");
    machine.set("keymap", "uk").unwrap();
    assert_eq!(machine.told_console(), "keymap uk\n");
    machine.console_says("keymap uk\nrepeat 250,30.0\nlocks caps\n");

    machine.sim.world.peers.remove(KEYBOARD);
    machine.sim.poke(KEYBOARD);
    machine.sim.world.peer(KEYBOARD);
    machine.rest();
    let all = "keymap uk\nrepeat 250,30.0\nlocks caps\n";
    assert_eq!(machine.told_console(), all);
}

#[test]
fn a_repeat_is_confirmed_only_when_every_key_has_been_passed_on() {
    let mut machine = Machine::new();
    assert_eq!(machine.keys(&[K_A]), [Press(K_A)]);
    let world = &mut machine.sim.world;
    world.peer(FBCOND).capacity = Some(0);
    // ps2d has not heard of the release when the question comes.
    let queue = world.peer(&Serio::Keyboard.path());
    queue.to_daemon.extend([K_A | 0x80]);
    world.peer(CONFIRM).to_daemon.extend(b"\n");
    machine.sim.poke(CONFIRM);
    machine.sim.advance(Duration::from_secs(1));
    assert_eq!(machine.sim.world.peer(CONFIRM).from_daemon, b"");

    machine.sim.world.peer(FBCOND).capacity = None;
    machine.rest();
    assert_eq!(machine.seen(FBCOND), [Release(K_A)]);
    assert_eq!(machine.sim.world.peer(CONFIRM).from_daemon, b"\n");
}

#[test]
fn a_console_that_comes_very_late_is_found_at_the_next_key() {
    let mut machine = Machine::new();
    machine.sim.world.peers.remove(KEYBOARD);
    machine.set("keymap", "uk").unwrap();
    machine.rest();
    machine.sim.world.peer(KEYBOARD);
    machine.keys(&taps(&[K_A]));
    assert_eq!(machine.told_console(), "keymap uk\n");
}
