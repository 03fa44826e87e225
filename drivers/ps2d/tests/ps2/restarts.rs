//! ps2d is killed at any step of its work.

use std::time::Duration;

use orbclient::{K_A, K_B, K_CAPS, K_LEFT_SHIFT, K_UP};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tty_hardware::Serio;
use tty_runtime::OpenFlags;
use tty_runtime::store::Journal;

use super::machine::Seen::{self, Buttons, Move, MoveTo, Press, Release};
use super::machine::{FBCOND, KEYBOARD, Machine, taps};

/// More steps than any round below takes.
const MAX_STEPS: u32 = 24;

fn count(machine: &mut Machine, name: &str) -> usize {
    machine.status(name).parse().unwrap()
}

fn bytes_sent_to_devices(machine: &Machine) -> usize {
    let hardware = machine.hardware();
    hardware.keyboard.heard + hardware.mouse.heard
}

/// Runs `action` with a kill at each step in turn, on a machine that `make` has just made.
fn at_each_step(make: fn() -> Machine, action: impl Fn(&mut Machine)) {
    for steps in 0..MAX_STEPS {
        let mut machine = make();
        machine.sim.kill_after(steps);
        action(&mut machine);
        assert!(steps > 0 || machine.sim.restarts() == 1);
    }
}

#[test]
fn each_event_arrives_once_unless_its_write_is_in_doubt() {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[2; 32]);
    let mut machine = Machine::new();
    let commands_heard = bytes_sent_to_devices(&machine);
    let (mut in_doubt, mut exact_despite_kill) = (0, 0);
    for _ in 0..1500 {
        let restarts = machine.sim.restarts();
        machine.sim.kill_after(random.next_u32() % MAX_STEPS);
        let dx = 1 + (random.next_u32() % 100) as u8;
        // Some sequences come in two parts, so that a kill may fall between them.
        let (seen, expected) = match random.next_u32() % 3 {
            0 => (machine.keys(&taps(&[K_A])), [Press(K_A), Release(K_A)]),
            1 => {
                let parts = [[0xE0].as_slice(), &[K_UP, 0xE0, K_UP | 0x80]];
                let seen = parts.map(|part| machine.keys(part)).concat();
                (seen, [Press(K_UP), Release(K_UP)])
            }
            2.. => {
                let seen = machine.mouse(&[0x08, dx, 0, 0, 0x08, 0, 1, 0]);
                (seen, [Move(dx.into(), 0), Move(0, -1)])
            }
        };
        let was_killed = machine.sim.restarts() > restarts;
        machine.sim.kill_after(u32::MAX);
        if count(&mut machine, "events_in_doubt") == in_doubt {
            assert_eq!(seen, expected);
            exact_despite_kill += usize::from(was_killed);
        } else {
            // The write happened or it did not. Either way its releases follow.
            in_doubt += expected.len();
            let is_release = |event: &Seen| matches!(event, Release(_));
            let releases: Vec<_> = expected.into_iter().filter(is_release).collect();
            assert!(seen == releases || seen == [&expected, &releases[..]].concat());
        }
    }
    assert!(exact_despite_kill > 300 && in_doubt > 0);
    let heard = bytes_sent_to_devices(&machine);
    assert_eq!(heard, commands_heard, "a device was set up again");
    machine.rest();
}

#[test]
fn keys_that_are_typed_while_no_daemon_runs_arrive() {
    let mut machine = Machine::new();
    machine.keys(&[K_LEFT_SHIFT]);
    machine.mouse(&[0x08, 5]);
    let world = &mut machine.sim.world;
    let keys = [K_B, K_B | 0x80, K_LEFT_SHIFT | 0x80];
    world.peer(&Serio::Keyboard.path()).to_daemon.extend(keys);
    world.peer(&Serio::Mouse.path()).to_daemon.extend([0, 0]);
    machine.sim.kill();
    assert_eq!(
        machine.seen(FBCOND),
        [Press(K_B), Release(K_B), Release(K_LEFT_SHIFT), Move(5, 0)]
    );
}

#[test]
fn settings_counters_handles_and_waiting_events_are_kept() {
    let mut machine = Machine::new();
    machine.set("keymap", "dvorak").unwrap();
    machine.set("repeat", "500,15").unwrap();
    machine.sim.world.peer(FBCOND).capacity = Some(0);
    machine.keys(&taps(&[K_CAPS]));
    let (root, lights) = (machine.root, machine.hardware().keyboard.lights);
    let file = machine.sim.open(root, "keymap", OpenFlags::READ).unwrap();
    assert_eq!(machine.sim.read(root, file, 2).unwrap(), b"dv");
    let before = machine.sim.text(root, "status").unwrap();

    machine.sim.kill();
    let after = machine.sim.text(root, "status").unwrap();
    assert_eq!(after, before.replace("restarts 0", "restarts 1"));
    assert_eq!(machine.sim.text(root, "repeat").unwrap(), "500,15.0\n");
    assert_eq!(machine.sim.read(root, file, 9).unwrap(), b"orak\n");
    assert_eq!(machine.hardware().keyboard.lights, lights);
    // The console's settings may be newer than ours.
    assert_eq!(machine.told_console(), "");
    machine.sim.world.peer(FBCOND).capacity = None;
    machine.sim.advance(Duration::from_secs(1));
    assert_eq!(machine.seen(FBCOND), [Press(K_CAPS), Release(K_CAPS)]);
}

#[test]
fn a_setting_that_is_written_during_a_kill_reaches_the_console() {
    at_each_step(Machine::new, |machine| {
        machine.set("keymap", "de").unwrap();
        let console = machine.sim.world.peer(KEYBOARD);
        let mut told = console.closed.concat();
        told.append(&mut console.from_daemon);
        assert!(told.ends_with(b"keymap de\n"));
        assert_eq!(machine.status("keyboard.keymap"), "de");
    });
}

#[test]
fn a_command_that_a_kill_cuts_is_finished_within_a_second() {
    at_each_step(Machine::new, |machine| {
        machine.keys(&taps(&[K_CAPS]));
        for _ in 0..10 {
            machine.sim.advance(Duration::from_millis(100));
            machine.settle();
        }
        let num_and_caps = 6;
        assert_eq!(machine.hardware().keyboard.lights, num_and_caps);
        assert_eq!(count(machine, "keyboard.unknown"), 0);
    });
}

#[test]
fn a_packet_that_loses_its_last_byte_does_not_derail_the_mouse() {
    let without_wheel = || Machine::with(|controller| controller.mouse.no_wheel = true);
    at_each_step(without_wheel, |machine| {
        machine.mouse(&[0x28, 0, Journal::FILLER]);
        machine.sim.kill_after(u32::MAX);
        assert_eq!(machine.mouse(&[0x08, 8, 8]), [Move(8, -8)]);
    });
}

#[test]
fn the_hypervisors_pointer_loses_no_packet() {
    let with_pointer = || Machine::with(|controller| controller.pointer = Some([].into()));
    at_each_step(with_pointer, |machine| {
        machine.hardware().pointer = Some([0, 1, 2, 0, 0x20, 3, 4, 0].into());
        let seen = machine.mouse(&[0x08, 1, 0, 0]);
        if count(machine, "events_in_doubt") == 0 {
            let click = Buttons(true, false, false);
            assert_eq!(seen, [MoveTo(1, 2), MoveTo(3, 4), click]);
        }
    });
}

#[test]
fn state_that_makes_two_daemons_panic_is_dropped() {
    for (panics, keymap) in [(1, "de"), (2, "us")] {
        let mut machine = Machine::with(|controller| controller.pointer = Some([].into()));
        machine.sim.survive_panics();
        machine.set("keymap", "de").unwrap();
        machine.hardware().panics = panics;
        machine.mouse(&[0x08, 1, 0, 0]);
        assert_eq!(machine.sim.restarts(), panics);
        assert_eq!(machine.status("keyboard.keymap"), keymap);
        assert_eq!(machine.presses(&taps(&[K_B])), [K_B]);
    }
}

#[test]
fn damaged_state_means_a_first_start_with_no_key_left_down() {
    for damaged in 0..2 {
        let mut machine = Machine::new();
        machine.set("keymap", "de").unwrap();
        machine.keys(&[K_A]);
        let heard = machine.hardware().mouse.heard;
        let record = machine.sim.saved_records().into_values().nth(damaged);
        record.unwrap()[0] ^= 1;
        machine.sim.kill();
        machine.settle();
        let seen = machine.seen(FBCOND);
        assert!(seen.contains(&Release(K_A)) && seen.contains(&Buttons(false, false, false)));
        assert!(machine.hardware().mouse.heard > heard);
        assert_eq!(machine.status("keyboard.keymap"), "us");
        assert_eq!(machine.presses(&taps(&[K_B])), [K_B]);
    }
}
