//! The daemon's lines and files.

use std::time::Duration;

use orbclient::*;
use tty_line::{Down, INPUT_WINDOW};
use tty_runtime::{Errno, OpenFlags};

use crate::generate::psf2;
use crate::machine::{LOG, MINUTE, Machine, path};
use crate::support::Desk;

#[test]
fn eight_lines_attach_with_their_size_and_then_nothing_wakes() {
    let mut machine = Machine::new();
    for console in 0..8 {
        let heard = machine.hear(console);
        assert_eq!((heard.attached, heard.size), (true, Some((20, 4))));
    }
    assert!(machine.status_has("lines_attached 8"));
    assert_eq!(machine.sim.next_deadline(), None);
}

#[test]
fn an_echo_is_drawn_at_once_and_a_burst_in_one_more_frame() {
    let mut machine = Machine::new();
    machine.sim.advance(MINUTE);
    machine.key(K_A, 'a', true);
    assert_eq!(machine.hear(0).input, "a");
    machine.send(0, &[Down::Data(b"a")]);
    assert!(machine.sim.daemon().seat().image.pixels() == Desk::showing(20, 4, "a").pixels());
    (0..10).for_each(|_| machine.send(0, &[Down::Data(b"b")]));
    assert_eq!(machine.hear(0).sent, 11);
    machine.sim.advance(Duration::from_millis(17));
    assert!(
        machine.sim.daemon().seat().image.pixels() == Desk::showing(20, 4, "abbbbbbbbbb").pixels()
    );
    assert!(machine.status_has("frames 3"));
    assert_eq!(machine.sim.next_deadline(), None);
}

#[test]
fn input_waits_for_room_and_holds_up_no_other_console() {
    let mut machine = Machine::new();
    (0..INPUT_WINDOW + 3).for_each(|_| machine.key(K_A, 'a', true));
    assert_eq!(machine.hear(0).input.len(), INPUT_WINDOW);
    machine.switch_to(1);
    machine.key(K_B, 'b', true);
    assert_eq!(machine.hear(1).input, "b");
    machine.send(0, &[Down::Taken(100), Down::Data(b"\x1b[5n")]);
    assert_eq!(machine.hear(0).input, "aaa\x1b[0n");
}

#[test]
fn a_flush_of_input_drops_the_keys_that_wait_for_room() {
    let mut machine = Machine::new();
    (0..INPUT_WINDOW + 3).for_each(|_| machine.key(K_A, 'a', true));
    machine.hear(0);
    machine.send(0, &[Down::FlushInput, Down::Taken(100)]);
    machine.key(K_B, 'b', true);
    assert_eq!(machine.hear(0).input, "b");
}

#[test]
fn paused_output_is_held_until_resumed_or_flushed() {
    let mut machine = Machine::new();
    machine.send(1, &[Down::Pause(true), Down::Data(b"lost")]);
    assert_eq!(machine.hear(1).sent, 0);
    machine.send(1, &[Down::Flush, Down::Data(b"kept")]);
    assert_eq!(
        (machine.hear(1).sent, machine.screen(1)),
        (4, String::new())
    );
    machine.send(1, &[Down::Pause(false)]);
    assert_eq!(
        (machine.hear(1).sent, machine.screen(1)),
        (4, "kept".into())
    );
}

#[test]
fn a_line_comes_back_after_ttyd_restarts() {
    let mut machine = Machine::new();
    machine.send(0, &[Down::Pause(true), Down::Data(b"old ")]);
    machine.sim.world.peers.remove(&path(0));
    machine.sim.poke(&path(0));
    machine.sim.advance(MINUTE);
    assert!(machine.status_has("lines_attached 7"));
    machine.key(K_A, 'a', true);
    machine.sim.world.peer(&path(0));
    machine.sim.advance(MINUTE);
    machine.send(0, &[Down::Data(b"new")]);
    let heard = machine.hear(0);
    assert_eq!(
        (heard.attached, heard.size, heard.sent),
        (true, Some((20, 4)), 3)
    );
    assert_eq!(
        (heard.input, machine.screen(0)),
        ("a".into(), "old new".into())
    );
}

#[test]
fn a_session_leaves_no_input_clipboard_or_mouse_mode_to_the_next() {
    let mut machine = Machine::new();
    let click = |machine: &mut Machine, left: bool| {
        for down in [true, false] {
            machine.event(
                ButtonEvent {
                    left: left && down,
                    middle: !left && down,
                    right: false,
                }
                .to_event(),
            );
        }
    };
    machine.send(0, &[Down::Data(b"secret")]);
    (0..2).for_each(|_| click(&mut machine, true));
    click(&mut machine, false);
    assert_eq!(machine.hear(0).input, "secret");
    (0..INPUT_WINDOW).for_each(|_| machine.key(K_A, 'a', true));
    machine.hear(0);
    machine.send(
        0,
        &[Down::Data(b"\x1b[?1000h"), Down::Closed, Down::Taken(4096)],
    );
    click(&mut machine, false);
    assert_eq!(machine.hear(0).input, "");
}

#[test]
fn only_root_writes_and_only_whole_events() {
    let mut machine = Machine::new();
    let user = machine.sim.world.spawn_leader(3, 1, 1000);
    for name in [
        "confirm", "font", "input", "keyboard", "log", "producer", "status", "2",
    ] {
        assert_eq!(
            machine.sim.open(user, name, OpenFlags::WRITE),
            Err(Errno::EACCES)
        );
    }
    assert_eq!(
        machine.sim.text(user, ""),
        Ok("confirm\nfont\ninput\nkeyboard\nlog\nproducer\nsetup\nstatus\n".into())
    );
    assert!(
        machine
            .sim
            .text(user, "status")
            .unwrap()
            .contains("shown console\n")
    );
    assert_eq!(machine.sim.text(user, "other"), Err(Errno::ENOENT));
    let key = KeyEvent {
        character: 'a',
        scancode: K_A,
        pressed: true,
    }
    .to_event();
    assert_eq!(
        machine.write_file("input", &[&[&key[..], &[0]].concat()]),
        Err(Errno::EINVAL)
    );
    assert_eq!(machine.hear(0).input, "");
}

#[test]
fn a_keyboard_driver_that_dies_leaves_no_modifier_down() {
    let mut machine = Machine::new();
    let ctrl = KeyEvent {
        character: '\0',
        scancode: K_CTRL,
        pressed: true,
    }
    .to_event();
    machine.write_file("input", &[&ctrl]).unwrap();
    machine.key(K_C, 'c', true);
    assert_eq!(machine.hear(0).input, "c");
}

#[test]
fn a_font_written_in_pieces_resizes_every_line() {
    let mut machine = Machine::new();
    let font = psf2(8, b" \xffa\xff");
    machine
        .write_file("font", &font.chunks(3).collect::<Vec<_>>())
        .unwrap();
    assert!((0..8).all(|console| machine.hear(console).size == Some((20, 8))));

    assert_eq!(
        machine.write_file("font", &[b"not a font"]),
        Err(Errno::EINVAL)
    );
    machine.write_file("font", &[&font[..40]]).unwrap();
    assert!(machine.status_has("fonts_refused 2") && machine.status_has("font 8x8"));
    machine.write_file("font", &[b"default\n"]).unwrap();
    assert_eq!(machine.hear(7).size, Some((26, 5)));
}

#[test]
fn hidden_console_output_goes_to_the_log_as_text() {
    let mut machine = Machine::new();
    machine.send(0, &[Down::Data(b"seen\r\n\x1b[3")]);
    machine.switch_to(1);
    machine.send(0, &[Down::Data(b"1mred\x1b[m\r\n\r\nlogin:")]);
    machine.send(2, &[Down::Data(b"private\r\n")]);
    assert_eq!(machine.logged(), "red\n");
    machine.sim.advance(MINUTE);
    assert_eq!(machine.logged(), "login:\n");
    assert_eq!(machine.sim.next_deadline(), None);
}

#[test]
fn log_records_are_shown_and_not_sent_back() {
    let mut machine = Machine::new();
    machine.switch_to(1);
    machine
        .write_file("log", &[b"one\r\ntw", b"o\nthree"])
        .unwrap();
    machine.sim.advance(MINUTE);
    assert_eq!(
        (machine.screen(0), machine.logged()),
        ("one|two|three".into(), String::new())
    );
}

#[test]
fn a_stalled_or_absent_log_holds_up_nothing() {
    let mut machine = Machine::new();
    machine.switch_to(1);
    machine.sim.world.peer(LOG).capacity = Some(0);
    let lines = "123456789012345\n".repeat(1000);
    (0..5).for_each(|_| machine.send(0, &[Down::Data(lines.as_bytes())]));
    assert_eq!(machine.hear(0).sent, 80_000);
    assert!(machine.status_has("lines_to_log_dropped 904"));
    machine.sim.world.peer(LOG).capacity = None;
    machine.sim.poke(LOG);
    assert_eq!(machine.logged().lines().count(), 4096);

    machine.sim.world.peers.remove(LOG);
    machine.send(0, &[Down::Data(b"away\n")]);
    machine.sim.world.peer(LOG);
    machine.send(0, &[Down::Data(b"back\n")]);
    assert_eq!(machine.logged(), "away\nback\n");
}
