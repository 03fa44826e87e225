//! The shell completions, by pressing Tab in real shells.

use std::fs;
use std::path::Path;

use crate::getty::getty;
use crate::rig::{Wire, inside};
use crate::support::have;

/// What is typed before Tab, and the arguments that the program then gets.
const COMPLETIONS: [(&str, &str); 12] = [
    ("stty --sa", "--save"),
    ("stty -crts", "-crtscts"),
    ("stty -cbr", "-cbreak"),
    ("stty ispe", "ispeed"),
    ("stty --file=uni", "--file=unique"),
    ("getty --keep", "--keep-baud"),
    ("getty --loc", "--local-line"),
    ("getty -L cons", "-L console"),
    ("ttytab --ch", "--check"),
    ("ttytab uni", "unique"),
    ("dmesg --dec", "--decode"),
    ("dmesg -l noti", "-l notice"),
];

fn completes(shell: &str, setup: &str) {
    fs::write("unique", "").unwrap();
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("completions");
    fs::create_dir("functions").unwrap();
    fs::copy(source.join("zsh"), "functions/_stty").unwrap();
    fs::copy(source.join("bash"), "functions/stty").unwrap();
    let stand_in = r#"() { [ "$1" = --help ] && "$TEST_TTYSUITE" NAME --help || echo "<$*>"; }"#;
    let programs = ["stty", "getty", "ttytab", "dmesg"];
    let programs = programs.map(|name| format!("{name}{}\n", stand_in.replace("NAME", name)));
    fs::write(
        "setup",
        format!("{}{setup}\nPS1='set$ '\n", programs.concat()),
    )
    .unwrap();

    let mut wire = Wire::connected("tty01");
    let mut child = getty("-n tty01 vt100").spawn().unwrap();
    wire.expect("ready$ ")
        .types(&format!("PS1=new'> ' exec {shell}\r"));
    wire.expect("new> ").types(". ./setup\r");
    for (typed, arguments) in COMPLETIONS {
        wire.expect("set$ ").types(&format!("{typed}\t\r"));
        assert_eq!(wire.expect("<").until(">"), arguments);
    }
    child.kill().unwrap();
    child.wait().unwrap();
}

#[test]
fn in_bash() {
    if have("bash") {
        inside(|| completes("bash --norc", "unset HISTFILE; . functions/stty"));
    }
}

#[test]
fn in_zsh() {
    if have("zsh") {
        let setup = "fpath=($PWD/functions $fpath); autoload compinit; compinit -uD";
        inside(|| completes("zsh -f", setup));
    }
}
