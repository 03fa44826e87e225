//! getty with the options and issue files that were written for agetty.

use std::fs;

use libtermios::control::ModemLines;
use tty_line::{Fault, Up};
use tty_utils::line;

use crate::getty::{exit_code, getty};
use crate::rig::{Wire, inside, ours, printed};

#[test]
fn systemds_serial_unit_keeps_the_speed_until_a_break() {
    inside(|| {
        let mut wire = Wire::connected("tty01");
        let terminal = line::open("/dev/tty01").unwrap();
        printed(&mut ours("stty -F /dev/tty01 2400"));
        let mut command = getty("--noreset --noclear --keep-baud 115200,9600 - vt220 -o");
        let child = command.args([r"-p -- \u"]).stdin(terminal).spawn().unwrap();
        for rate in [2400, 115_200, 9600] {
            wire.expect("login: ").await_speed(rate);
            wire.send(Up::Fault(Fault::Break));
        }
        wire.expect("login: ").await_speed(2400).types("a -f b\r");
        wire.expect("<-p><--><a -f b> on ").expect("as vt220");
        wire.expect("ready$ ").types("exit\r");
        assert_eq!(exit_code(&mut wire, child), Some(0));
    });
}

#[test]
fn options_set_the_line_the_prompt_and_the_directory() {
    inside(|| {
        let mut wire = Wire::connected("tty01");
        let _held = line::open("/dev/tty01").unwrap();
        printed(&mut ours("stty -F /dev/tty01 evenp clocal"));
        fs::create_dir("../other").unwrap();
        let options = "-8 -JNR --nohints --flow-control --local-line=never --nohostname -p";
        let child = getty(&format!("{options} --chdir ../other --delay 1 tty01"))
            .spawn()
            .unwrap();
        wire.expect("Press any key to log in.\r\n").types("x");
        assert_eq!(wire.until("login: "), "");
        wire.types("ann\r").expect("<ann>").expect("ready$ ");
        assert!(wire.run("pwd").ends_with("/other\n"));
        let settings = wire.run("../stty -a");
        for word in ["cs8", "-parenb", "crtscts", "-clocal"] {
            assert!(
                settings.split_whitespace().any(|shown| shown == word),
                "{word}"
            );
        }
        wire.types("exit\r");
        assert_eq!(exit_code(&mut wire, child), Some(0));
    });
}

#[test]
fn a_modem_gets_its_init_string_before_there_is_a_carrier() {
    inside(|| {
        let mut wire = Wire::silent("tty01");
        let child = getty(r"--wait-cr --init-string ATE0\\\015\12 115200 tty01")
            .spawn()
            .unwrap();
        assert_eq!(wire.until("\n"), "ATE0\\\r");
        wire.send(Up::Modem(ModemLines::CARRIER)).types("noise\r");
        assert_eq!(wire.until("\x1Bc"), "");
        wire.expect("login: ").types("ann\r").expect("<--><ann>");
        wire.expect("ready$ ").types("exit\r");
        assert_eq!(exit_code(&mut wire, child), Some(0));
    });
}

#[test]
fn the_speed_is_taken_from_a_connect_message() {
    inside(|| {
        let mut wire = Wire::silent("tty01");
        let child = getty("-mt60 tty01 9600,2400,1200").spawn().unwrap();
        wire.await_speed(9600).send(Up::Modem(ModemLines::CARRIER));
        wire.types("\r\nCONNECT 1200/V42\r\n");
        wire.expect("login: ").await_speed(1200).types("ann\r");
        wire.expect("<--><ann>").expect("ready$ ").types("exit\r");
        assert_eq!(exit_code(&mut wire, child), Some(0));
    });
}

#[test]
fn the_greeting_comes_from_files_and_directories_in_any_encoding() {
    inside(|| {
        fs::create_dir("more").unwrap();
        let wide = "\u{FEFF}é \\s\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes);
        fs::write("first", wide.collect::<Vec<_>>()).unwrap();
        fs::write("more/10-b.issue", "ten\n").unwrap();
        fs::write("more/9-a.issue", "\u{FEFF}nine\n").unwrap();
        fs::write("more/notes", "not shown\n").unwrap();
        fs::write("a:b", r"\S").unwrap();
        let shown = |options| printed(&mut ours(&format!("getty --show-issue {options}")));
        assert_eq!(
            shown("--issue-file=first:absent:more"),
            "é Linux\nnine\nten\n"
        );
        assert_eq!(shown("-i -f first"), "");
        let name = shown("-f a:b");
        assert!(!name.is_empty() && !name.contains('\\'), "{name}");
    });
}
