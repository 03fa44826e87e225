//! Hardware that is missing, slow, plugged in late or out of step.

use std::time::Duration;

use orbclient::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::invariants;
use crate::machine::Seen::{Buttons, Move, MoveTo, Press, Release, Wheel};
use crate::machine::{FBCOND, Machine, taps};
use crate::model::Device;

#[test]
fn set_up_enables_both_devices_and_then_nothing_wakes() {
    let mut machine = Machine::new();
    assert_eq!(machine.hardware().config, 0x47);
    assert!(machine.hardware().keyboard.enabled);
    assert!(machine.hardware().mouse.enabled);
    assert_eq!(machine.status("mouse.wheel"), "yes");
    assert_eq!(machine.sim.next_deadline(), None);
    assert_eq!(
        machine.seen(FBCOND),
        [],
        "keys from before the driver are not replayed"
    );
}

#[test]
fn a_missing_or_stuck_controller_is_reported() {
    for (status, name) in [(0xFF, "absent"), (0x02, "stuck"), (0x03, "stuck")] {
        let mut machine = Machine::with(|controller| controller.fixed_status = Some(status));
        machine.rest();
        assert_eq!(machine.status("controller"), name);
        assert_eq!(machine.status("keyboard"), "absent");
    }
}

#[test]
fn a_controller_with_one_socket_gets_no_mouse_commands() {
    let mut machine = Machine::with(|controller| controller.no_mouse_socket = true);
    assert_eq!(machine.status("controller"), "single");
    assert_eq!(machine.hardware().keyboard.heard, 7);
    assert_eq!(machine.presses(&taps(&[K_A])), [K_A]);
}

#[test]
fn typing_during_set_up_is_not_taken_for_answers() {
    let mut machine = Machine::with(|controller| {
        controller.held_key = Some(K_A);
        controller.keyboard.output.extend(taps(&[K_H]));
    });
    assert_eq!(machine.status("controller"), "dual");
    assert_eq!(machine.status("keyboard"), "present");
    assert_eq!(machine.seen(FBCOND), [Press(K_H), Release(K_H)]);
}

#[test]
fn missing_devices_time_out_and_work_once_plugged_in() {
    let mut machine = Machine::with(|controller| {
        controller.keyboard.unplugged = true;
        controller.mouse.unplugged = true;
    });
    machine.rest();
    for (device, timeouts) in [("keyboard", "6"), ("mouse", "12")] {
        assert_eq!(machine.status(device), "absent");
        assert_eq!(machine.status(&format!("{device}.timeouts")), timeouts);
    }
    machine.hardware().keyboard.unplugged = false;
    machine.hardware().mouse.unplugged = false;
    machine.keys(&[0xAA]);
    machine.mouse(&[0xAA, 0]);
    assert!(machine.hardware().keyboard.enabled && machine.status("keyboard") == "present");
    assert_eq!(machine.mouse(&[0x08, 0, 0, 0xFF]), [Wheel(1)]);
}

#[test]
fn a_replugged_keyboard_gets_its_lights_back_and_holds_no_key() {
    let mut machine = Machine::new();
    machine.set("repeat", "500,2").unwrap();
    machine.keys(&[K_CAPS, K_CAPS | 0x80, K_CTRL]);
    machine.hardware().keyboard = Device::default();
    assert_eq!(machine.keys(&[0xAA]), [Release(K_CTRL)]);
    assert_eq!(machine.hardware().keyboard.lights, 6);
    assert_eq!(machine.hardware().keyboard.rates, [0x3F]);
}

#[test]
fn a_refused_byte_is_sent_again_but_not_for_ever() {
    let mut machine = Machine::with(|controller| {
        controller.keyboard.refusals = 2;
        controller.mouse.refusals = usize::MAX;
    });
    machine.rest();
    assert_eq!(machine.status("keyboard"), "present");
    assert_eq!(machine.status("mouse"), "absent");
    assert_eq!(machine.hardware().mouse.heard, 12);
}

#[test]
fn the_keyboard_recovers_from_lost_bytes() {
    let mut machine = Machine::new();
    // The right Ctrl's release loses its last byte.
    machine.keys(&[0xE0, 0x1D, 0xE0]);
    machine.rest();
    assert_eq!(machine.keys(&[K_Q]), [Release(K_CTRL), Press(K_Q)]);
    assert_eq!(
        machine.keys(&[K_LEFT_SHIFT, 0xFF])[2],
        Release(K_LEFT_SHIFT)
    );
    assert_eq!(machine.presses(&[0xE1, 0x1D, K_B]), [K_B]);
    assert_eq!(machine.status("keyboard.resyncs"), "2");
}

#[test]
fn packets_become_movement_wheel_and_buttons() {
    let mut machine = Machine::new();
    assert_eq!(machine.mouse(&[0x08, 200, 3, 0]), [Move(200, -3)]);
    assert_eq!(
        machine.mouse(&[0x39, 0xFE, 0xFB, 2]),
        [Move(-2, 5), Wheel(-2), Buttons(true, false, false)]
    );
    assert_eq!(
        machine.mouse(&[0x0C, 0, 0, 0]),
        [Buttons(false, true, false)]
    );
    assert_eq!(
        machine.mouse(&[0x4C, 9, 9, 0]),
        [],
        "an overflowed count means nothing"
    );

    let mut plain = Machine::with(|controller| controller.mouse.no_wheel = true);
    assert_eq!(
        plain.mouse(&[0x08, 1, 0, 0x0A, 0, 0]),
        [Move(1, 0), Buttons(false, false, true)]
    );
}

#[test]
fn the_mouse_recovers_from_lost_bytes_without_a_false_click() {
    let mut machine = Machine::new();
    assert_eq!(machine.mouse(&[1, 0x0C, 0, 0x08, 1, 1, 0]), []);
    assert_eq!(machine.mouse(&[0x08, 1, 0, 0, 0x08, 5]), [Move(1, 0)]);
    machine.rest();
    assert_eq!(machine.mouse(&[0x08, 2, 0, 0]), [Move(2, 0)]);
    assert_eq!(machine.status("mouse.resyncs"), "2");
}

#[test]
fn events_go_to_inputd_and_only_without_it_to_the_console() {
    const INPUTD: &str = "/scheme/input/producer";
    let mut machine = Machine::new();
    machine.sim.world.peer(INPUTD);
    assert_eq!(machine.keys(&[K_A]), []);
    assert_eq!(machine.seen(INPUTD), [Press(K_A)]);
    assert_eq!(machine.status("receiver"), "inputd");
    machine.sim.world.peers.remove(INPUTD);
    assert_eq!(machine.keys(&[K_B]), [Press(K_B)]);
    machine.sim.world.peers.remove(FBCOND);
    machine.keys(&[K_C]);
    assert_eq!(machine.status("events_dropped"), "1");
}

#[test]
fn the_firmwares_bits_of_the_configuration_are_kept() {
    let machine = Machine::with(|controller| controller.config = 0x8D);
    assert_eq!(machine.hardware().config, 0xCF);
}

#[test]
fn scan_set_2_is_selected_but_not_insisted_on() {
    assert_eq!(Machine::new().hardware().keyboard.scan_set, Some(2));
    let mut machine = Machine::with(|controller| controller.keyboard.refusals = 3);
    assert_eq!(machine.hardware().keyboard.scan_set, None);
    assert!(machine.hardware().keyboard.enabled);
    assert_eq!(machine.status("keyboard"), "present");
}

#[test]
fn a_mouse_that_wakes_late_and_in_silence_is_found() {
    let mut machine = Machine::with(|controller| controller.mouse.unplugged = true);
    machine.sim.advance(Duration::from_secs(2));
    assert_eq!(machine.status("mouse"), "absent");
    machine.hardware().mouse.unplugged = false;
    machine.rest();
    assert_eq!(machine.status("mouse.wheel"), "yes");
}

#[test]
fn a_fast_wheel_is_not_taken_for_a_lost_byte() {
    let mut machine = Machine::new();
    let seen = machine.mouse(&[0x08, 0, 0, 100, 0x08, 0, 0, 0x81]);
    assert_eq!(seen, [Wheel(-100), Wheel(127)]);
}

#[test]
fn a_hypervisors_pointer_stands_in_for_the_mouse() {
    // With a packet that an earlier driver left.
    let mut machine = Machine::with(|controller| controller.pointer = Some([0x20, 1, 1, 0].into()));
    assert_eq!(machine.status("mouse.absolute"), "yes");
    machine.hardware().pointer = Some([0x10, 40_000, 7, 0xFF].into());
    assert_eq!(
        machine.mouse(&[0x08, 1, 0, 0]),
        [MoveTo(40_000, 7), Wheel(1), Buttons(false, false, true)]
    );
}

#[test]
fn a_busy_receiver_gets_the_oldest_events_later() {
    let mut machine = Machine::new();
    machine.sim.world.peer(FBCOND).capacity = Some(0);
    machine.keys(&[[K_A; 1024].as_slice(), &[K_B; 6]].concat());
    machine.sim.advance(Duration::ZERO);
    machine.sim.world.peer(FBCOND).capacity = None;
    machine.sim.advance(Duration::from_secs(1));
    assert_eq!(machine.seen(FBCOND), [Press(K_A); 1024]);
    assert_eq!(machine.status("events_dropped"), "6");
}

#[test]
fn a_device_that_babbles_is_read_in_turns() {
    let mut machine = Machine::new();
    let before: usize = machine.status("mouse.bytes").parse().unwrap();
    machine.mouse(&[0x08, 0, 0, 0].repeat(25_000));
    assert_eq!(machine.status("mouse.bytes"), (before + 1024).to_string());
    assert_eq!(machine.presses(&taps(&[K_A])), [K_A]);
    machine.rest();
    assert_eq!(machine.status("mouse.packets"), "25000");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(8042), failure_persistence: None, ..Default::default() })]

    #[test]
    fn arbitrary_bytes_leave_both_devices_working(
        bursts in vec((any::<bool>(), vec(any::<u8>(), 0..24), 0..300_u64), 0..24),
    ) {
        invariants::both_devices_go_on_working(bursts);
    }
}
