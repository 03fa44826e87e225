//! What programs see of two UARTs that are joined by a null-modem cable.

use libtermios::control::Verb;
use libtermios::process::{Group, Signal, Target};
use libtermios::{Baud, ControlFlags as C, InputFlags as I, Termios};
use tty_runtime::message::Request;
use tty_runtime::{Errno, Handle, OpenFlags};

use crate::cable::{Cable, ENDS, LATENCY};
use crate::model::{FRAMING, PARITY};

const MEGABYTE: usize = 1 << 20;

/// Both ends send at once, and each reader now and then stops for longer than all the buffers
/// between it and the wire can cover.
fn cross(flow_control: fn(&mut Termios)) {
    let byte = |end: usize, index: usize| 0x20 + ((index + index / 223 + end) % 223) as u8;
    let data = [0, 1].map(|end| {
        (0..MEGABYTE)
            .map(|index| byte(end, index))
            .collect::<Vec<_>>()
    });
    let mut cable = Cable::new();
    let files = [0, 1].map(|end| cable.open(end, flow_control));
    let (mut written, mut received) = ([0; 2], [Vec::new(), Vec::new()]);
    for turn in 0.. {
        assert!(
            turn < 10_000,
            "stuck after {:?} bytes",
            received.each_ref().map(Vec::len)
        );
        for end in 0..2 {
            let rest = &data[end][written[end]..];
            written[end] += cable
                .ttyd
                .write(cable.root, files[end], &rest[..rest.len().min(1024)])
                .unwrap_or(0);
            if (turn + 150 * end) % 1000 >= 400 {
                received[1 - end].extend(cable.read(files[end]).unwrap_or_default());
            }
        }
        if received.iter().all(|bytes| bytes.len() >= MEGABYTE) {
            break;
        }
        cable.run(16);
    }
    assert!(received == data, "the bytes differ");
    for (port, stops) in ENDS.into_iter().zip(cable.stops) {
        assert!(stops >= 2, "{} stopped its sender {stops} times", port.name);
        assert_eq!(cable.bench.count(port, "overruns"), 0);
    }
}

#[test]
fn a_megabyte_crosses_each_way_under_xon_xoff() {
    cross(|termios| termios.input |= I::IXON | I::IXOFF);
}

#[test]
fn a_megabyte_crosses_each_way_under_rts_cts() {
    cross(|termios| termios.control |= C::CCTS_OFLOW | C::CRTS_IFLOW);
}

#[test]
fn open_waits_for_carrier_and_its_loss_hangs_up() {
    let mut cable = Cable::new();
    let login = cable.ttyd.world.spawn_leader(7, 1, 0);
    let opening = cable.ttyd.start(
        login,
        Request::Open(ENDS[0].name.into(), OpenFlags::READ_WRITE),
    );
    cable.rest();
    assert_eq!(cable.ttyd.reply(opening), None);

    let caller = cable.open(1, |_| {});
    let line = Handle(cable.ttyd.reply(opening).unwrap().unwrap().value);
    assert!(cable.has_carrier(caller));

    // HUPCL drops the caller's DTR, which is the other end's carrier.
    cable.ttyd.close(caller);
    cable.rest();
    assert!(
        cable
            .ttyd
            .world
            .take_signals()
            .contains(&(Target::Group(Group(7)), Signal::Hangup))
    );
    assert_eq!(cable.ttyd.read(login, line, 1), Ok(Vec::new()));
}

#[test]
fn speed_zero_drops_dtr_and_an_impossible_speed_reads_back_as_the_old_one() {
    let mut cable = Cable::new();
    let [near, far] = [0, 1].map(|end| cable.open(end, |termios| termios.control |= C::CLOCAL));
    for (asked, got, carrier) in [
        (9600, 9600, true),
        (230_400, 9600, true),
        (0, 0, false),
        (300, 300, true),
    ] {
        let termios = cable.change(near, |termios| termios.set_output_speed(Baud(asked)));
        assert_eq!(
            (termios.output_speed(), cable.has_carrier(far)),
            (Baud(got), carrier)
        );
    }
    assert_eq!(cable.bench.count(ENDS[0], "speed"), 300);
}

#[test]
fn breaks_and_errors_reach_the_discipline_unless_the_receiver_is_off() {
    let mut cable = Cable::new();
    let near = cable.open(0, |_| {});
    let far = cable.open(1, |termios| termios.input |= I::PARMRK | I::INPCK);
    cable.start(near, Verb::SendBreak, &0_u32.to_le_bytes());
    cable.rest();
    cable.bench.chip(ENDS[1]).receive(b'p', PARITY);
    cable.bench.chip(ENDS[1]).receive(b'f', FRAMING);
    cable.rest();
    assert_eq!(cable.read(far).unwrap(), b"\xFF\0\0\xFF\0p\xFF\0f");

    cable.change(far, |termios| termios.control -= C::CREAD);
    cable.ttyd.write(cable.root, near, b"unheard").unwrap();
    cable.rest();
    assert_eq!(cable.read(far), Err(Errno::EAGAIN));
}

#[test]
fn drain_returns_when_the_last_bit_has_left() {
    let mut cable = Cable::new();
    let [near, far] = [0, 1].map(|end| cable.open(end, |_| {}));
    cable.ttyd.write(cable.root, near, &[b'x'; 500]).unwrap();
    let drain = cable.start(near, Verb::SendBreak, &1_u32.to_le_bytes());
    let rounds = (1..100).find(|_| {
        cable.run(1);
        cable.ttyd.reply(drain).is_some()
    });
    assert!(rounds.unwrap() * LATENCY > 500 && cable.bench.chip(ENDS[0]).is_idle());
    cable.run(2);
    assert_eq!(cable.read(far).unwrap().len(), 500);
}

#[test]
fn flushing_input_empties_the_driver_too() {
    let mut cable = Cable::new();
    let [near, far] = [0, 1].map(|end| cable.open(end, |_| {}));
    while cable.bench.count(ENDS[1], "dropped") == 0 {
        let _ = cable.ttyd.write(cable.root, near, &[b'x'; 4096]);
        cable.run(150);
    }
    cable.start(near, Verb::Flush, &1_u32.to_le_bytes());
    cable.rest();
    cable.start(far, Verb::Flush, &0_u32.to_le_bytes());
    cable.ttyd.write(cable.root, near, b"fresh").unwrap();
    cable.rest();
    assert_eq!(
        String::from_utf8(cable.read(far).unwrap()).unwrap(),
        "fresh"
    );
}
