//! getty, and util-linux's agetty, on ttyd's lines.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use libtermios::control::ModemLines;
use tty_line::{Fault, Up};

use crate::rig::{Wire, inside, ours, printed};
use crate::support::sandbox::text;
use crate::support::{eventually, missing, skip};

pub fn getty(arguments: &str) -> Command {
    ours(&format!("getty -l ../login -f issue {arguments}"))
}

pub fn exit_code(wire: &mut Wire, mut child: Child) -> Option<i32> {
    assert!(eventually(|| {
        wire.receive();
        child.try_wait().unwrap().is_some()
    }));
    child.wait().unwrap().code()
}

#[test]
fn greets_asks_and_runs_login_on_its_controlling_terminal() {
    inside(|| {
        fs::write("issue", "\\s on \\l at \\b \\\\ \\q\n").unwrap();
        let mut wire = Wire::connected("tty01");
        let child = getty("tty01 9600 vt100").spawn().unwrap();
        assert_eq!(wire.until("Linux on tty01 at 9600 \\ \\q\r\n"), "\x1Bc");
        wire.expect("login: ").types("root\x15ann $(x)y\x08\r");
        wire.expect("<--><ann $(x)> on /scheme/tty/tty01 as vt100\r\nready$ ");
        assert_eq!(wire.run("echo here >/dev/tty"), "here\n");
        assert!(wire.run("../stty").contains("erase = ^H;"));
        wire.types("(echo rea''dy; exec cat)\r").expect("ready\r\n");
        wire.types("\x1a").expect("Stopped").expect("ready$ ");
        wire.types("fg; exit 7\r").expect("cat").types("\x04");
        assert_eq!(exit_code(&mut wire, child), Some(7));
    });
}

#[test]
fn interrupts_empty_names_and_options_give_a_new_prompt() {
    inside(|| {
        let mut wire = Wire::connected("tty01");
        // A group leader, as a shell's job is.
        let child = getty("-J /dev/tty01").process_group(0).spawn().unwrap();
        assert!(!wire.until("login: ").contains('\x1B'));
        for keys in ["ro\x03", "\x04", "\r", "  \r"] {
            wire.types(keys).expect("\r\n").expect("login: ");
        }
        wire.types(" -froot\r").expect("cannot start with '-'");
        wire.expect("login: ")
            .types("ann\rexit 3\r")
            .expect("<--><ann> on");
        assert_eq!(exit_code(&mut wire, child), Some(3));
    });
}

#[test]
fn a_break_selects_the_next_speed() {
    inside(|| {
        let mut wire = Wire::connected("tty01");
        let child = getty("tty01 9600,2400,300").spawn().unwrap();
        for rate in [9600, 2400, 300, 9600] {
            wire.expect("login: ").await_speed(rate);
            wire.types("noise").send(Up::Fault(Fault::Break));
        }
        wire.expect("login: ")
            .types("ann\r")
            .expect("<ann>")
            .expect("ready$ ");
        assert_eq!(wire.run("../stty speed"), "2400\n");
        wire.types("exit\r");
        assert_eq!(exit_code(&mut wire, child), Some(0));
    });
}

#[test]
fn waits_for_a_carrier_and_ends_with_it() {
    inside(|| {
        let (mut modem, mut cable) = (Wire::silent("tty01"), Wire::silent("tty02"));
        let child = getty("tty01 2400").spawn().unwrap();
        modem.await_speed(2400);
        // A whole login elsewhere is time enough for a prompt that should not come.
        let local = getty("-L tty02").spawn().unwrap();
        cable.log_in().types("exit\r");
        assert_eq!(exit_code(&mut cable, local), Some(0));
        assert_eq!(modem.receive(), b"");

        modem.send(Up::Modem(ModemLines::CARRIER)).expect("login: ");
        modem.send(Up::Modem(ModemLines::empty()));
        assert_ne!(exit_code(&mut modem, child), Some(0));
    });
}

#[test]
fn times_out() {
    inside(|| {
        let mut wire = Wire::connected("tty01");
        let child = getty("-t 1 tty01").spawn().unwrap();
        wire.expect("login: ").expect("timed out");
        assert_eq!(exit_code(&mut wire, child), Some(1));
    });
}

#[test]
fn autologin_and_skip_login_ask_nothing() {
    inside(|| {
        let mut wire = Wire::connected("tty01");
        for (option, arguments) in [("-a ann", "<-f><--><ann>"), ("-n", "<>")] {
            let child = getty(&format!("-J {option} tty01")).spawn().unwrap();
            assert_eq!(
                wire.until(" on /scheme/tty/tty01 as xterm-256color"),
                arguments
            );
            wire.expect("ready$ ").types("exit\r").expect("exit\r\n");
            assert_eq!(exit_code(&mut wire, child), Some(0));
        }
    });
}

#[test]
fn the_last_user_loses_the_line_and_leaves_no_settings() {
    inside(|| {
        let mut wire = Wire::connected("tty01");
        let mut stale = tty_utils::line::open("/dev/tty01").unwrap();
        printed(&mut ours(
            "stty -F /dev/tty01 raw -echo olcuc old intr x rows 3",
        ));
        wire.types("typed earlier\r");

        let child = getty("tty01").spawn().unwrap();
        wire.expect("login: ");
        assert_eq!(
            stale.write(b"x").unwrap_err().raw_os_error(),
            Some(libc::EIO)
        );
        assert!(!matches!(stale.read(&mut [0]), Ok(1..)));
        wire.types("ann\r").expect("<ann>").expect("ready$ ");
        assert_eq!(wire.run("../stty"), "speed 115200 baud; line = 0;\niutf8\n");
        assert_eq!(wire.run("../stty size"), "0 0\n");
        wire.types("exit\r");
        assert_eq!(exit_code(&mut wire, child), Some(0));
    });
}

#[test]
fn a_stock_line_number_brings_login_after_login() {
    inside(|| {
        let mut wire = Wire::connected("ttyc1");
        let mut child = getty("2").spawn().unwrap();
        let clean = wire.log_in().run("../stty -a");
        wire.types("../stty rows 3 cols 4 -echo 300; exit\r");
        assert_eq!(wire.log_in().run("../stty -a"), clean);
        child.kill().unwrap();
        child.wait().unwrap();
    });
}

#[test]
fn a_file_that_is_no_terminal_is_refused_untouched() {
    inside(|| {
        fs::write("plain", "text").unwrap();
        let path = fs::canonicalize("plain").unwrap();
        let mode = || fs::metadata(&path).unwrap().permissions();
        let before = mode();
        let output = getty("").arg(&path).output().unwrap();
        assert!(text(&output).contains("plain: cannot read its settings"));
        assert_eq!((output.status.code(), mode()), (Some(1), before));
    });
}

#[test]
fn agetty_reaches_a_login() {
    if !rustix::process::geteuid().is_root() {
        return skip("agetty opens a line by name only for root");
    }
    let places = ["/sbin/agetty", "/usr/sbin/agetty"];
    let Some(agetty) = places.into_iter().find(|path| fs::exists(path).unwrap()) else {
        return missing("agetty");
    };
    inside(|| {
        let mut wire = Wire::connected("tty01");
        let login = fs::canonicalize("../login").unwrap();
        let mut command = Command::new("setsid");
        command.args(["--wait", agetty, "-i", "-l"]).arg(login);
        let child = command.args(["tty01", "9600", "vt100"]).spawn().unwrap();
        wire.expect("login: ").await_speed(9600).types("anx\x7Fn\r");
        wire.expect("<ann>").expect("as vt100").expect("ready$ ");
        assert_eq!(wire.run("echo here >/dev/tty"), "here\n");
        wire.types("exit 5\r");
        assert_eq!(exit_code(&mut wire, child), Some(5));
    });
}
