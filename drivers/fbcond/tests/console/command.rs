//! The program's arguments and start-up errors.

use std::process::Command;

#[test]
fn each_way_of_not_starting_says_why() {
    for (args, status, words) in [
        (&["--help"][..], 0, "Usage: fbcond"),
        (&["--version"], 0, env!("CARGO_PKG_VERSION")),
        (&["--bogus"], 2, "--bogus"),
        (&["--font"], 2, "--font"),
        (&["--keymap", "xx"], 2, "dvorak"),
        (&["--apply", "--no-num-lock"], 2, "only for starting"),
        (&["9"], 2, "1 to 8"),
        (&["2", "3"], 1, "no boot framebuffer"),
        (&[], 1, "no boot framebuffer"),
    ] {
        let output = Command::new(env!("CARGO_BIN_EXE_fbcond"))
            .args(args)
            .env_clear()
            .output()
            .unwrap();
        let text = if status == 0 {
            output.stdout
        } else {
            output.stderr
        };
        assert_eq!(output.status.code(), Some(status), "{args:?}");
        assert!(String::from_utf8(text).unwrap().contains(words), "{args:?}");
    }
}
