//! Lines: the driver's protocol, the modem and the last close.

use libtermios::control::{Change, Command, ModemLines as M, Queue, Verb};
use libtermios::discipline::INPUT_CAPACITY;
use libtermios::process::Signal;
use libtermios::sgtty::LocalMode;
use libtermios::{Baud, ControlFlags as C, InputFlags, OutputFlags, Termios};
use tty_line::{Down, Fault, INPUT_WINDOW, Parity, Settings, Up};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Errno, Handle, OpenFlags};

use crate::support::*;

type Edit = fn(&mut Termios);

const UP: Down = Down::Modem(M::DTR.union(M::RTS));
const DOWN: Down = Down::Modem(M::empty());

fn hung_up(daemon: &mut Ttyd) -> bool {
    daemon
        .world
        .take_signals()
        .contains(&to_group(2, Signal::Hangup))
}

fn settings_after(change: impl FnOnce(&mut Termios)) -> Settings {
    let (mut daemon, driver, line) = open_line();
    daemon.change(line, change);
    let [Down::Settings(settings)] = driver.orders(&mut daemon)[..] else {
        panic!("the hardware was not set")
    };
    settings
}

fn raise_local(daemon: &mut Ttyd, line: Handle, mode: LocalMode) {
    daemon.order(line, Command::SetLocalMode(mode, Change::Raise));
}

#[test]
fn only_root_attaches_and_only_once_and_by_the_protocol() {
    let (mut daemon, driver, _) = open_line();
    assert_eq!(daemon.open(ANN, "line/tty01", BOTH), Err(Errno::EACCES));
    assert_eq!(daemon.open(ROOT, "line/tty00", BOTH), Err(Errno::EBUSY));
    assert_eq!(
        ["line/self", "line/a/b", "line/a\n"].map(|path| daemon.open(ROOT, path, BOTH)),
        [Err(Errno::EINVAL); 3]
    );
    assert_eq!(
        daemon.write(ROOT, driver.0, &[99, 0, 0]),
        Err(Errno::EPROTO)
    );
    assert_eq!(daemon.text(ANN, "").unwrap(), "self\nstatus\ntty00\n");
}

#[test]
fn frames_may_be_cut_anywhere_and_faults_keep_their_place() {
    let (mut daemon, driver, line) = open_line();
    daemon.change(line, |t| t.input |= InputFlags::INPCK | InputFlags::PARMRK);
    let mut bytes = Vec::new();
    for frame in [
        Up::Data(b"a"),
        Up::Fault(Fault::Parity(b'b')),
        Up::Overrun(5),
        Up::Data(b"c\r"),
    ] {
        frame.encode(&mut bytes);
    }
    bytes
        .iter()
        .for_each(|&byte| assert_eq!(daemon.write(ROOT, driver.0, &[byte]), Ok(1)));
    assert_eq!(daemon.read(ROOT, line, 9).unwrap(), b"a\xFF\0bc\n");
    let status = daemon.text(ANN, "status").unwrap();
    assert!(
        status.contains("tty00.parity_errors 1\n") && status.contains("tty00.overruns 5\n"),
        "{status}"
    );
}

#[test]
fn control_modes_reach_the_hardware() {
    let size = |flags| settings_after(|t| t.control = (t.control - C::CSIZE) | flags).data_bits;
    assert_eq!([C::empty(), C::CS6, C::CS7].map(size), [5, 6, 7]);
    let parity = |flags| settings_after(|t| t.control |= C::PARENB | flags).parity;
    let kinds = [C::empty(), C::PARODD, C::CMSPAR, C::CMSPAR | C::PARODD];
    assert_eq!(
        kinds.map(parity),
        [Parity::Even, Parity::Odd, Parity::Space, Parity::Mark]
    );
    assert!(settings_after(|t| t.control |= C::CSTOPB).two_stop_bits);
    assert!(settings_after(|t| (LocalMode::of(t) | LocalMode::LDOCTS).apply(t)).obey_cts);
}

#[test]
fn a_speed_that_the_divisor_cannot_give_reads_back_as_the_old_one() {
    for rate in [50, 110, 134, 1800, 14_400, 57_600] {
        assert_eq!(
            settings_after(|t| t.set_output_speed(Baud(rate))).speed,
            Baud(rate)
        );
    }
    let (mut daemon, _, line) = open_line();
    for rate in [1, 76_800, 230_400] {
        daemon.change(line, |t| {
            t.set_output_speed(Baud(rate));
            t.set_input_speed(Baud(300));
        });
        let termios = daemon.attributes(line);
        assert_eq!(
            (termios.input_speed(), termios.output_speed()),
            (Baud(115_200), Baud(115_200))
        );
    }
}

#[test]
fn without_cread_nothing_is_received() {
    let (mut daemon, driver, line) = open_line();
    daemon.change(line, |t| t.control -= C::CREAD);
    driver.send(&mut daemon, Up::Data(b"lost\n"));
    daemon.change(line, |t| t.control |= C::CREAD);
    assert_eq!(daemon.take(line), Err(Errno::EAGAIN));
}

#[test]
fn an_open_waits_for_carrier_unless_clocal_or_nonblocking() {
    let mut daemon = ttyd();
    let driver = Driver::attach(&mut daemon, "tty00");
    driver.send(&mut daemon, Up::Modem(M::empty()));
    let open = || Request::Open("tty00".into(), QUIETLY);
    let first = daemon.start(ROOT, open());
    assert!(daemon.reply(first).is_none() && driver.orders(&mut daemon).contains(&UP));
    driver.send(&mut daemon, Up::Modem(M::CARRIER));
    let first = Handle(daemon.reply(first).unwrap().unwrap().value);
    daemon.close(first);

    driver.send(&mut daemon, Up::Modem(M::empty()));
    let second = daemon.start(ROOT, open());
    let line = daemon
        .open(ROOT, "tty00", QUIETLY | OpenFlags::NONBLOCK)
        .unwrap();
    assert_eq!(daemon.reply(second), None);
    daemon.change(line, |t| t.control |= C::CLOCAL);
    assert!(daemon.reply(second).unwrap().is_ok());
}

#[test]
fn losing_the_carrier_hangs_up_unless_clocal_or_lnohang() {
    let changes: [(Edit, bool); 3] = [
        (|_| {}, true),
        (|t| t.control |= C::CLOCAL, false),
        (|t| (LocalMode::of(t) | LocalMode::LNOHANG).apply(t), false),
    ];
    for (change, hangs_up) in changes {
        let (mut daemon, driver, line) = open_line();
        daemon.change(line, change);
        driver.send(&mut daemon, Up::Modem(M::empty()));
        assert_eq!(hung_up(&mut daemon), hangs_up);
        assert_eq!(
            daemon.take(line),
            if hangs_up {
                Ok("".into())
            } else {
                Err(Errno::EAGAIN)
            }
        );
    }
}

#[test]
fn lmdmbuf_makes_the_carrier_pace_output() {
    let (mut daemon, driver, line) = open_line();
    raise_local(&mut daemon, line, LocalMode::LMDMBUF);
    driver.send(&mut daemon, Up::Modem(M::empty()));
    daemon.put(line, "held");
    assert_eq!(
        driver.receive(&mut daemon),
        (vec![], vec![Down::Pause(true)])
    );
    driver.send(&mut daemon, Up::Modem(M::CARRIER));
    assert_eq!(
        (driver.transmit(&mut daemon), hung_up(&mut daemon)),
        ("held".into(), false)
    );
}

#[test]
fn speed_zero_hangs_up() {
    let (mut daemon, driver, line) = open_line();
    daemon.change(line, |t| t.set_output_speed(Baud(0)));
    assert!(hung_up(&mut daemon) && driver.orders(&mut daemon).contains(&DOWN));
}

#[test]
fn the_last_close_sends_the_rest_then_resets_and_under_hupcl_drops_dtr() {
    for hupcl in [true, false] {
        let (mut daemon, driver, line) = open_line();
        let defaults = daemon.attributes(line);
        daemon.change(line, |t| {
            t.make_raw();
            t.control -= C::HUPCL;
        });
        if hupcl {
            daemon.order(line, Command::HangUpOnClose);
        }
        driver.send(&mut daemon, Up::Data(b"unread"));
        daemon.put(line, "bye");
        daemon.close(line);
        let reopen = daemon.start(ROOT, Request::Open("tty00".into(), QUIETLY));
        assert_eq!(
            (driver.receive(&mut daemon), daemon.reply(reopen)),
            ((b"bye".into(), vec![]), None)
        );
        driver.send(&mut daemon, Up::Sent(3));
        let line = Handle(daemon.reply(reopen).unwrap().unwrap().value);
        assert_eq!(
            driver.orders(&mut daemon).contains(&Down::Modem(M::RTS)),
            hupcl
        );
        daemon.wait(250);
        assert_eq!(driver.orders(&mut daemon).contains(&UP), hupcl);
        driver.send(&mut daemon, Up::Data(b"\n"));
        assert_eq!(
            (daemon.attributes(line), daemon.take(line)),
            (defaults, Ok("\n".into()))
        );
    }
}

#[test]
fn a_closed_line_gives_up_on_output_that_cannot_leave() {
    let (mut daemon, driver, line) = open_line();
    daemon.put(line, "stuck");
    driver.send(&mut daemon, Up::Data(b"\x13"));
    daemon.close(line);
    daemon.wait(15_000);
    assert!(daemon.open(ROOT, "tty00", QUIETLY).is_ok());
    assert!(
        daemon
            .text(ANN, "status")
            .unwrap()
            .contains("tty00.lost_output 5\n")
    );
}

#[test]
fn drain_waits_for_the_drivers_word_and_a_flush_reaches_it() {
    let (mut daemon, driver, line) = open_line();
    daemon.put(line, &"x".repeat(Driver::WINDOW + 1));
    let drain = daemon.start(ROOT, command_request(line, Command::Drain));
    assert_eq!(driver.receive(&mut daemon).0.len(), Driver::WINDOW);
    daemon.order(line, Command::Flush(Queue::Output));
    assert_eq!(
        (driver.receive(&mut daemon), daemon.reply(drain)),
        ((vec![], vec![Down::Flush]), None)
    );
    driver.send(&mut daemon, Up::Sent(Driver::WINDOW as u32));
    assert!(daemon.reply(drain).unwrap().is_ok());
}

#[test]
fn a_delay_begins_when_the_character_has_left() {
    let (mut daemon, driver, line) = open_line();
    daemon.change(line, |t| t.output |= OutputFlags::TAB2);
    daemon.put(line, "\tafter");
    assert_eq!(driver.receive(&mut daemon).0, b"\t");
    daemon.wait(500);
    driver.send(&mut daemon, Up::Sent(1));
    daemon.wait(99);
    assert_eq!(driver.transmit(&mut daemon), "");
    daemon.wait(1);
    assert_eq!(driver.transmit(&mut daemon), "after");
}

#[test]
fn breaks_are_timed_or_held() {
    let (mut daemon, driver, line) = open_line();
    let timed = daemon.start(ROOT, command_request(line, Command::SendBreak));
    daemon.wait(249);
    assert_eq!(
        (driver.orders(&mut daemon), daemon.reply(timed)),
        (vec![Down::Break(true)], None)
    );
    daemon.wait(1);
    assert_eq!(
        (driver.orders(&mut daemon), daemon.reply(timed).is_some()),
        (vec![Down::Break(false)], true)
    );
    for on in [true, false] {
        daemon.order(line, Command::SetBreak(on));
        daemon.wait(5000);
        assert_eq!(driver.orders(&mut daemon), [Down::Break(on)]);
    }
}

#[test]
fn dtr_is_cleared_and_set() {
    let (mut daemon, driver, line) = open_line();
    daemon.order(line, Command::SetModem(M::DTR, Change::Drop));
    assert_eq!(driver.orders(&mut daemon), [Down::Modem(M::RTS)]);
    assert_eq!(
        daemon.number(ROOT, line, Verb::Modem),
        Ok((M::RTS | M::CARRIER).bits())
    );
    daemon.order(line, Command::SetModem(M::DTR, Change::Raise));
    assert_eq!(driver.orders(&mut daemon), [UP]);
}

#[test]
fn a_filling_queue_drops_dtr_or_rts_or_sends_stop() {
    let changes: [(Edit, Down, Down); 3] = [
        (
            |t| (LocalMode::of(t) | LocalMode::LDODTR).apply(t),
            Down::Modem(M::RTS),
            UP,
        ),
        (|t| t.control |= C::CRTSCTS, Down::Modem(M::DTR), UP),
        (
            |t| t.input |= InputFlags::IXOFF,
            Down::Urgent(0x13),
            Down::Urgent(0x11),
        ),
    ];
    for (change, stop, go) in changes {
        let (mut daemon, driver, line) = open_line();
        daemon.change(line, Termios::make_raw);
        daemon.change(line, change);
        for _ in 0..INPUT_CAPACITY / 2 / INPUT_WINDOW {
            assert!(!driver.orders(&mut daemon).contains(&stop));
            driver.send(&mut daemon, Up::Data(&[b'x'; INPUT_WINDOW]));
        }
        assert!(driver.orders(&mut daemon).contains(&stop));
        daemon.take(line).unwrap();
        assert_eq!(driver.orders(&mut daemon), [go]);
    }
}

#[test]
fn a_line_outlives_its_driver_for_half_a_minute() {
    let (mut daemon, driver, line) = open_line();
    daemon.change(line, |t| t.set_output_speed(Baud(300)));
    daemon.close(driver.0);
    daemon.put(line, "meanwhile");
    daemon.wait(29_000);
    let driver = Driver::attach(&mut daemon, "tty00");
    let (data, orders) = driver.receive(&mut daemon);
    assert_eq!(data, b"meanwhile");
    assert!(orders.contains(&Down::Settings(Settings::of(&daemon.attributes(line)))));
    assert_eq!(
        (daemon.attributes(line).output_speed(), hung_up(&mut daemon)),
        (Baud(300), false)
    );

    daemon.close(driver.0);
    let read = daemon.start_read(ROOT, line);
    daemon.wait(30_000);
    assert_eq!(
        (daemon.outcome(read), hung_up(&mut daemon)),
        (Some(Ok("".into())), true)
    );
}

#[test]
fn revoking_shuts_out_every_handle_of_the_last_login() {
    let (mut daemon, driver, kept) = open_line();
    let control = Handle(
        daemon
            .call(ANN, kept, Operation::Dup("termios".into()))
            .unwrap()
            .value,
    );
    assert_eq!(
        daemon.command(ANN, kept, Command::Revoke),
        Err(Errno::EPERM)
    );
    let getty = daemon.open(ROOT, "tty00", QUIETLY).unwrap();
    daemon.order(getty, Command::Revoke);
    driver.send(&mut daemon, Up::Data(b"password\n"));
    assert!(hung_up(&mut daemon));
    assert_eq!(
        (daemon.read(ANN, kept, 9), daemon.write(ANN, kept, b"x")),
        (Ok(vec![]), Err(Errno::EIO))
    );
    assert_eq!(
        daemon.write(ANN, control, &Termios::default().to_bytes()),
        Err(Errno::EIO)
    );
    assert_eq!(
        daemon.command(ANN, kept, Command::Acquire { steal: false }),
        Err(Errno::EIO)
    );
    assert_eq!(daemon.take(getty).unwrap(), "password\n");
}

#[test]
fn revoking_through_a_control_handle_of_a_closed_open_closes_the_line() {
    let (mut daemon, _, _kept) = open_line();
    let getty = daemon.open(ROOT, "tty00", QUIETLY).unwrap();
    let control = daemon.call(ROOT, getty, Operation::Dup("termios".into()));
    let control = Handle(control.unwrap().value);
    daemon.close(getty);
    daemon.order(control, Command::Revoke);
    let status = daemon.text(ROOT, "status").unwrap();
    assert!(status.contains("\nopen 0\n"), "{status}");
}
